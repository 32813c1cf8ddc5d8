package console

import (
	"net/http"
	"testing"
	"time"

	"ldapd/internal/lab"
)

// BenchmarkPages times each page with 100,000 users and 500 groups.
func BenchmarkPages(b *testing.B) {
	company := lab.Company{Users: 100_000}
	admin := company.User(0)
	slapd := lab.StartSlapd(b, lab.SlapdOptions{LDIF: company.LDIF(), Config: lab.SyncProv})
	s := &site{options: options{admins: []string{admin.DN}, groups: company.Groups()}, t: b, upstream: slapd.URL(), addr: lab.FreeAddr(b)}
	s.serve()
	v := s.signedIn(admin)

	typed := func(rule string) string { return address("/workbench/results", "syntax", "cybozu", "rule", rule) }
	for _, page := range []struct{ name, path, shows string }{
		{"groups", "/", "500 groups"},
		{"large-group", "/group?name=half", "50,000 members"},
		{"large-group-last-page", "/group?name=half&page=1000", company.Login(99_998)},
		{"large-group-csv", "/group.csv?name=half", company.Login(99_998)},
		{"people", "/people", "of 100,000"},
		{"people-by-login", "/people?q=u009999", company.Login(99_999)},
		{"people-by-name", "/people?q=User+9999", company.Login(99_999)},
		{"person", address("/person", "dn", company.User(1).DN, "group", "half"), "Not in half"},
		{"organization", "/organization", "100,000 people"},
		{"organization-shaded", "/organization?group=division2", "10,000 of 100,000"},
		{"review", "/review?name=half", "50,000 members"},
		{"status", "/status", "100,000 people"},
		{"metrics", "/metrics", "ldapd_groups 500"},
		{"workbench-error", typed(`title in (`), "Error at line 1"},
		{"workbench-few", typed(`departmentNumber in ("dept7")`), "500 of 100,000"},
		{"workbench-most", typed(`organization <= "people" and l not in ("place1")`), "94,118 of 100,000"},
		{"workbench-check", typed(`departmentNumber in ("dept7")`) + "&check", "Checked against"},
		{"workbench-copy", typed(`sn in ("Number7")`), "1 of 100,000"},
	} {
		b.Run(page.name, func(b *testing.B) {
			v.t = b
			began := time.Now()
			v.await(page.path, http.StatusOK, page.shows)
			first := time.Since(began)
			for b.Loop() {
				v.get(page.path)
			}
			b.ReportMetric(float64(first.Milliseconds()), "ms/first")
		})
	}
}
