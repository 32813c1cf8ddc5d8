package metrics

import (
	"strconv"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"ldapd/internal/common/wire"
)

const (
	other = "other"
	// otherCode counts all result codes past the standard ones, so that no upstream can add series at will.
	otherCode = 128
)

var operationsTotal = describe("operations_total", "LDAP requests answered, by operation and result code.", "operation", "code")

// Operations counts and times LDAP requests.
type Operations struct {
	byName    map[string]*operation // never changes, so Observe needs no lock
	durations *prometheus.HistogramVec
}

type operation struct {
	results  [otherCode + 1]atomic.Uint64
	duration prometheus.Observer
}

// NewOperations returns counters that stand at zero.
func NewOperations() *Operations {
	o := &Operations{
		byName: map[string]*operation{},
		durations: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "ldapd_operation_duration_seconds",
			Help:    "Time from reading an LDAP request to its result.",
			Buckets: []float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10},
		}, []string{"operation"}),
	}
	for _, name := range []string{"bind", "search", "compare", "add", "modify", "delete", "rename", "extended", other} {
		o.byName[name] = &operation{duration: o.durations.WithLabelValues(name)}
	}
	return o
}

// Observe records one answer. It runs for every request, so it neither locks nor allocates.
func (o *Operations) Observe(name string, code int, elapsed time.Duration) {
	op := o.byName[name]
	if op == nil {
		op = o.byName[other]
	}
	op.results[min(uint(code), otherCode)].Add(1)
	op.duration.Observe(elapsed.Seconds())
}

// Describe implements prometheus.Collector.
func (o *Operations) Describe(descriptions chan<- *prometheus.Desc) {
	descriptions <- operationsTotal
	o.durations.Describe(descriptions)
}

// Collect implements prometheus.Collector.
func (o *Operations) Collect(metrics chan<- prometheus.Metric) {
	for name, op := range o.byName {
		for code := range op.results {
			// Alerts watch these two, and would miss the first rise of a series that was absent.
			watched := code == int(wire.Success) || code == int(wire.Unavailable)
			if count := op.results[code].Load(); count > 0 || watched {
				metrics <- prometheus.MustNewConstMetric(operationsTotal, prometheus.CounterValue, float64(count), name, codeLabel(code))
			}
		}
	}
	o.durations.Collect(metrics)
}

func codeLabel(code int) string {
	if code == otherCode {
		return other
	}
	return strconv.Itoa(code)
}
