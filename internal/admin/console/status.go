package console

import (
	"net/http"
	"strings"

	"ldapd/internal/admin/metrics"
	"ldapd/internal/config"
	"ldapd/internal/index/inspect"
)

// feedModes puts each way of following changes in words.
var feedModes = map[config.SyncMode]string{
	config.SyncSyncrepl: "pushed by syncrepl",
	config.SyncCSN:      "watched by contextCSN",
	config.SyncDirSync:  "polled by DirSync",
	config.SyncUSN:      "polled by uSNChanged",
	config.SyncPoll:     "polled by modifyTimestamp",
}

type statusPage struct {
	metrics.Snapshot
	// Only these parts of the configuration go to the template, and no secret.
	URLs   []string
	BindDN string
	Sync   config.Sync

	Product      string
	Feed         string
	Listening    []string
	Problems     []inspect.Problem
	ReloadFaults []*config.Fault
	Pager        pager
}

func (s *site) statusPage(v *visit) {
	cfg := s.config()
	page := statusPage{
		Snapshot: s.snapshot(),
		URLs:     cfg.Upstream.URLs, BindDN: cfg.Upstream.BindDN, Sync: cfg.Sync,
		Product:   strings.TrimPrefix(v.state.Profile().Name, "an "),
		Listening: s.Server.URLs(),
	}
	page.ReloadFaults = config.Faults(page.Reloads.Err)
	page.Feed = feedModes[config.SyncMode(page.Refresh.Mode)]
	page.Problems, page.Pager = paginate(s.Review.Problems(v.state), "/status", v.query)
	v.show(http.StatusOK, "status", "status", "Status", page)
}
