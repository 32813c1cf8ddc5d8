package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"ldapd/internal/serve/door"
)

var (
	doorAdmitted = describe("application_admitted", "Users who may bind at an application's door.", "application")
	doorBinds    = describe("application_binds_total", "Binds at an application's door, by their true outcome.", "application", "outcome")
	doorEnded    = describe("application_connections_ended_total", "Connections that ended because their user had lost admission.", "application")
)

func collectDoor(metrics chan<- prometheus.Metric, f door.Figures) {
	metrics <- prometheus.MustNewConstMetric(doorAdmitted, prometheus.GaugeValue, float64(f.Admitted), f.Application)
	metrics <- prometheus.MustNewConstMetric(doorEnded, prometheus.CounterValue, float64(f.Ended), f.Application)
	for _, outcome := range door.Outcomes {
		metrics <- prometheus.MustNewConstMetric(doorBinds, prometheus.CounterValue, float64(f.Binds[outcome]), f.Application, string(outcome))
	}
}
