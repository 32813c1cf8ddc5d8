package metrics

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestLabelsAreBounded(t *testing.T) {
	operations := NewOperations()
	operations.Observe("operation 0x7f", 2, 0)
	operations.Observe("search", 4096, time.Millisecond)
	operations.Observe("search", -1, time.Second)

	scrape := httptest.NewRecorder()
	Handler(operations, func() Snapshot { return Snapshot{} }).ServeHTTP(scrape, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	for _, line := range []string{
		`ldapd_operations_total{code="2",operation="other"} 1`,
		`ldapd_operations_total{code="other",operation="search"} 2`,
		`ldapd_operations_total{code="52",operation="bind"} 0`,
		`ldapd_operation_duration_seconds_bucket{operation="search",le="0.001"} 1`,
		`ldapd_operation_duration_seconds_bucket{operation="search",le="1"} 2`,
	} {
		assert.Contains(t, scrape.Body.String(), line+"\n")
	}
}

func TestObserveAllocatesNothing(t *testing.T) {
	operations := NewOperations()
	assert.Zero(t, testing.AllocsPerRun(100, func() { operations.Observe("bind", 49, time.Millisecond) }))
}
