package console

import (
	"encoding/json"
	"net/http"

	"ldapd/internal/admin/metrics"
	"ldapd/internal/index/groups"
	"ldapd/internal/serve/keypair"
)

// health is the body of /healthz and /readyz. Anyone may read it, so it holds no names, nor the
// text of any error.
type health struct {
	Status       string `json:"status"`
	DataAge      int    `json:"data_age_seconds"`
	Groups       int    `json:"groups"`
	GroupErrors  int    `json:"group_errors"`
	Holds        int    `json:"holds,omitempty"`
	StateFailing bool   `json:"state_failing,omitempty"`
	ReloadFailed bool   `json:"reload_failed,omitempty"`
	// These two are a notify.Status.
	NoticesWaiting   int `json:"notices_waiting,omitempty"`
	ReceiversFailing int `json:"receivers_failing,omitempty"`
	// These two are about the other copies.
	DatabaseFailing bool `json:"database_failing,omitempty"`
	FilesDiffer     bool `json:"files_differ,omitempty"`
}

// healthz never fails for the upstream's sake: a restart would only lose the last good state.
func (s *Server) healthz(w http.ResponseWriter, _ *http.Request) {
	s.writeHealth(w, http.StatusOK, s.snapshot())
}

func (s *Server) readyz(w http.ResponseWriter, _ *http.Request) {
	snapshot, code := s.snapshot(), http.StatusOK
	if !snapshot.Ready {
		code = http.StatusServiceUnavailable
	}
	s.writeHealth(w, code, snapshot)
}

func (s *Server) writeHealth(w http.ResponseWriter, code int, now metrics.Snapshot) {
	h := health{
		"ok", int(now.Refresh.Age.Seconds()), now.Groups, now.BrokenGroups, now.Refresh.Holds, now.StateErr != nil, now.Reloads.Err != nil,
		now.Notices.Waiting, now.Notices.Failing, now.Sharing.Err != nil, now.Sharing.FilesDiffer,
	}
	switch {
	case s.draining.Load():
		h.Status = "stopping"
	case now.Refresh.Loaded.IsZero():
		h.Status = "loading"
	case now.Refresh.Stale:
		h.Status = "stale"
	case now.Refresh.Err != nil || now.BrokenGroups > 0 || now.Refresh.Holds > 0 || h.StateFailing || h.ReloadFailed || h.ReceiversFailing > 0,
		h.DatabaseFailing || h.FilesDiffer:
		h.Status = "degraded"
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(h) // fails only if the client has left
}

func (s *Server) snapshot() metrics.Snapshot {
	site := s.site.Load()
	if site == nil {
		return metrics.Snapshot{}
	}
	snapshot := site.snapshot()
	snapshot.Ready = !snapshot.Refresh.Stale && !s.draining.Load()
	return snapshot
}

func (s *site) snapshot() metrics.Snapshot {
	state := s.state()
	return metrics.Snapshot{
		Refresh:            s.Keeper.Status(),
		MaxStale:           s.config().Sync.MaxStale,
		Users:              int(state.Users().GetCardinality()),
		Devices:            int(state.Devices().GetCardinality()),
		Groups:             state.GroupCount(),
		BrokenGroups:       countBroken(state),
		Problems:           s.Review.Counts(),
		StateErr:           s.stateErr(),
		Connections:        s.Server.Connections(),
		RefusedConnections: s.Server.Refused(),
		Reloads:            s.Reloads(),
		Notices:            s.Notices(),
		Doors:              s.Doors(),
		Sharing:            s.Recorder.Sharing(),
		Certificates:       s.certificates(),
	}
}

func (s *site) certificates() (all []keypair.Status) {
	for _, keys := range s.Certificates {
		if status, ok := keys.Status(); ok {
			all = append(all, status)
		}
	}
	return all
}

func countBroken(state *groups.State) (count int) {
	for group := range state.Groups() {
		if !group.Healthy() || state.Result().RestsOnHidden(group.Group) {
			count++
		}
	}
	return count
}
