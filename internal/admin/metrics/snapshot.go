package metrics

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"ldapd/internal/admin/notify"
	"ldapd/internal/admin/review"
	"ldapd/internal/index/refresh"
	"ldapd/internal/index/state"
	"ldapd/internal/serve/door"
	"ldapd/internal/serve/keypair"
)

// Snapshot is the condition of ldapd at one moment. Before the first load it is the zero value.
type Snapshot struct {
	Ready    bool
	Refresh  refresh.Status
	MaxStale time.Duration

	Users, Devices       int
	Groups, BrokenGroups int
	Problems             review.Counts

	// StateErr says why the state file cannot be written.
	StateErr error
	Notices  notify.Status
	Sharing  state.Sharing

	Connections        int
	RefusedConnections uint64

	Reloads      Reloads
	Certificates []keypair.Status
	Doors        []door.Figures
}

// Reloads is what has come of reloading the configuration.
type Reloads struct {
	Failures uint64
	// Err is why the last one failed, at FailedAt. It is nil again once one succeeds.
	Err      error
	FailedAt time.Time
	// Pending names the settings that have changed in the file, and that only a restart applies.
	Pending []string
}

type figure struct {
	description *prometheus.Desc
	kind        prometheus.ValueType
	value       float64
}

func gauge[N int | int64 | float64](name, help string, value N) figure {
	return figure{describe(name, help), prometheus.GaugeValue, float64(value)}
}

func counter(name, help string, value uint64) figure {
	return figure{describe(name, help), prometheus.CounterValue, float64(value)}
}

func flag(name, help string, set bool) figure {
	if set {
		return gauge(name, help, 1)
	}
	return gauge(name, help, 0)
}

func (s Snapshot) figures() []figure {
	ready, r := flag("ready", "1 while /readyz answers 200.", s.Ready), s.Refresh
	if r.Loaded.IsZero() {
		return []figure{ready} // an age of zero would pass for fresh data
	}
	return []figure{
		ready,
		gauge("data_age_seconds", "Time since the index was last in step with the upstream.", r.Age.Seconds()),
		gauge("data_max_age_seconds", "The age at which virtual groups stop being served: sync.max_stale.", s.MaxStale.Seconds()),
		flag("refresh_failing", "1 if reading the upstream has failed since the last complete load.", r.Err != nil),
		flag("feed_up", "1 while changes are being followed.", r.FeedUp),
		counter("feed_changes_total", "Changed entries that the feed has reported.", r.Changes),
		counter("loads_total", "Complete loads of the directory.", r.Loads),
		counter("load_failures_total", "Loads that failed, and were not published.", r.FailedLoads),
		gauge("last_load_timestamp_seconds", "When the last complete load ended.", r.Loaded.Unix()),
		gauge("last_load_duration_seconds", "How long the last complete load took.", r.LoadDuration.Seconds()),
		counter("cache_hits_total", "Questions about a user that the cache answered.", r.CacheHits),
		counter("cache_misses_total", "Questions about a user that needed the upstream.", r.CacheMisses),
		gauge("cache_entries", "Users in the cache.", r.CacheSize),
		gauge("users", "Users in the index.", s.Users),
		gauge("devices", "Devices in the index.", s.Devices),
		gauge("groups", "Virtual groups.", s.Groups),
		gauge("group_errors", "Virtual groups that cannot be evaluated, rest on a hidden attribute, or have a name that is missing or was renamed.", s.BrokenGroups),
		gauge("problem_errors", "Problems with groups that would fail ldapd check.", s.Problems.Errors),
		gauge("problem_warnings", "Warnings about groups that are not acknowledged.", s.Problems.Warnings),
		gauge("groups_held", "Groups that the brake is holding. A for_each table counts as one.", r.Holds),
		flag("state_failing", "1 while the state file cannot be written.", s.StateErr != nil),
		flag("database_failing", "1 while the database of state.postgres cannot be used.", s.Sharing.Err != nil),
		flag("files_differ", "1 while another copy has its groups configured otherwise.", s.Sharing.FilesDiffer),
		gauge("notices_waiting", "Joins, leaves and holds that a receiver has yet to take, counted for each receiver.", s.Notices.Waiting),
		gauge("receivers_failing", "Receivers of notices whose last attempt failed.", s.Notices.Failing),
		gauge("connections", "Open connections of LDAP clients.", s.Connections),
		counter("connections_refused_total", "Connections turned away at limits.connections or limits.connections_per_address.", s.RefusedConnections),
		flag("reload_failing", "1 if the last reload failed, so that an earlier configuration is in force.", s.Reloads.Err != nil),
		counter("reload_failures_total", "Reloads that failed, and changed nothing.", s.Reloads.Failures),
	}
}

var certificateExpiry = describe("certificate_expiry_timestamp_seconds", "When the certificate in use expires.", "listener")

type snapshotCollector func() Snapshot

// Describe names nothing, because the set of figures grows with the first load.
func (snapshotCollector) Describe(chan<- *prometheus.Desc) {}

func (take snapshotCollector) Collect(metrics chan<- prometheus.Metric) {
	snapshot := take()
	for _, f := range snapshot.figures() {
		metrics <- prometheus.MustNewConstMetric(f.description, f.kind, f.value)
	}
	for _, f := range snapshot.Doors {
		collectDoor(metrics, f)
	}
	for _, c := range snapshot.Certificates {
		metrics <- prometheus.MustNewConstMetric(certificateExpiry, prometheus.GaugeValue, float64(c.Expires.Unix()), c.Listener)
	}
}
