package console

import (
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// awaitMetrics waits for samples, each given as its line.
func (v *visitor) awaitMetrics(lines ...string) {
	v.t.Helper()
	for _, line := range lines {
		v.await("/metrics", http.StatusOK, " "+line+" ")
	}
}

// assertAnonymous looks for the names of the example's entries, groups and servers.
func (v *visitor) assertAnonymous() {
	v.t.Helper()
	for _, path := range []string{"/healthz", "/readyz", "/metrics"} {
		assert.NotRegexp(v.t, `(?i)sato|sales|annex|example|127\.0\.0\.1`, v.get(path).body, path)
	}
}

func TestHealthThroughALifetime(t *testing.T) {
	t.Parallel()
	s := prepare(t, options{more: "[sync]\ninterval = \"200ms\"\nmax_stale = \"3s\""})
	relay := lab.StartRelay(t, s.slapd.Addr)
	s.upstream = "ldap://" + relay.Addr
	v := s.stranger()

	s.slapd.Pause()
	config := lab.WriteFile(t, lab.Dir(t), "ldapd.toml", lab.Listen(s.config(), lab.FreeAddr(t)))
	lab.StartProcess(t, lab.Command{Args: []string{lab.Binary(t), "serve", "--config", config}})
	v.await("/healthz", http.StatusOK, `"status":"loading"`)
	assert.Equal(t, http.StatusServiceUnavailable, v.get("/readyz").code)
	assert.Contains(t, v.get("/").text(), "ldapd is starting")
	v.awaitMetrics("ldapd_ready 0")
	assert.NotContains(t, v.get("/metrics").body, "ldapd_data_age_seconds", "an age of zero would pass for fresh data")

	s.slapd.Resume()
	v.await("/readyz", http.StatusOK, `"status":"ok"`)
	v.awaitMetrics("ldapd_ready 1", "ldapd_feed_up 1", "ldapd_refresh_failing 0", "ldapd_data_max_age_seconds 3")

	relay.Down()
	v.await("/readyz", http.StatusServiceUnavailable, `"status":"stale"`)
	assert.Equal(t, http.StatusOK, v.get("/healthz").code, "a restart would not help")
	v.awaitMetrics("ldapd_ready 0", "ldapd_feed_up 0", "ldapd_refresh_failing 1")
	v.assertAnonymous()

	relay.Heal()
	v.await("/readyz", http.StatusOK, `"status":"ok"`)
}

func TestReadinessEndsWhileRequestsDrain(t *testing.T) {
	t.Parallel()
	s := start(t, options{server: `drain_timeout = "1h"`})
	client := probe.Dial(t, s.ldapd.Addr, lab.App)
	client.Do(probe.Read(virtual("sales"), "cn"))
	s.slapd.Pause()
	client.Send(probe.Read(lab.People))
	client.Do(probe.Read(virtual("sales"), "cn")) // once this is answered, the other has begun
	s.ldapd.Signal(syscall.SIGTERM)
	s.stranger().await("/readyz", http.StatusServiceUnavailable, `"status":"stopping"`)
}

func TestMetricsCountWithoutNaming(t *testing.T) {
	t.Parallel()
	s := start(t, options{groups: []lab.Group{brokenGroup}, entries: annexEntry})
	v, client := s.stranger(), s.ldapd.Dial(t, lab.Sato)
	for range 3 {
		_, err := client.Compare(virtual("sales"), "member", lab.Sato.DN)
		require.NoError(t, err)
	}
	require.Error(t, client.Bind(lab.Sato.DN, "wrong"))
	s.remove(annex)

	v.await("/readyz", http.StatusOK, `"groups":6,"group_errors":1`)
	assert.Contains(t, v.get("/healthz").body, `"status":"degraded"`)
	v.awaitMetrics(
		`ldapd_operations_total{code="0",operation="bind"} 1`,
		`ldapd_operations_total{code="49",operation="bind"} 1`,
		`ldapd_operations_total{code="6",operation="compare"} 3`,
		`ldapd_operation_duration_seconds_count{operation="compare"} 3`,
		"ldapd_connections 1", "ldapd_groups 6", "ldapd_group_errors 1",
		"ldapd_users "+strconv.Itoa(strings.Count(lab.ExampleLDIF(t), "objectClass: inetOrgPerson")),
	)
	v.assertAnonymous()
}

func TestTheManualAndTheAlertsNameRealMetrics(t *testing.T) {
	t.Parallel()
	scrape := start(t, options{tls: lab.NewCertificate(t)}).stranger().get("/metrics").body
	families := captures(regexp.MustCompile(`(?m)^# TYPE (ldapd_\w+)`), scrape)
	manual := lab.ReadFile(t, lab.Path(t, "docs", "guides", "monitoring.md"))
	assert.ElementsMatch(t, families, captures(regexp.MustCompile("(?m)^\\| `(ldapd_\\w+)`"), manual))

	series := slices.Compact(captures(regexp.MustCompile(`(?m)^(\w+)`), scrape))
	alerts := lab.ReadFile(t, lab.Path(t, "deploy", "alerts.yml"))
	watched := captures(regexp.MustCompile(`\b(ldapd_\w+)`), alerts)
	require.NotEmpty(t, watched)
	assert.Subset(t, series, watched)
	assert.ElementsMatch(t, captures(regexp.MustCompile(`alert: (\w+)`), alerts), captures(regexp.MustCompile("(?m)^\\| `(Ldapd\\w+)`"), manual))
}
