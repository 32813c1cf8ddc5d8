package refresh

import (
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
)

func BenchmarkKeeper(b *testing.B) {
	company := lab.Company{Users: 100_000}
	slapd := lab.StartSlapd(b, lab.SlapdOptions{LDIF: company.LDIF(), Config: lab.SyncProv})
	siteWith := func(b *testing.B, settings string) site {
		rules := append(company.Groups(), someGroups[1])
		return siteOf(b, parse(b, lab.Config{URLs: []string{slapd.URL()}, Groups: rules, More: settings, Upstream: "page_size = 1000"}))
	}
	user := directory.MustDN(company.User(7).DN)

	b.Run("load", func(b *testing.B) {
		s := siteWith(b, "")
		for b.Loop() {
			s.load(b)
		}
	})
	for name, settings := range map[string]string{"confirm vouched": "", "confirm fetched": onlyCache} {
		b.Run(name, func(b *testing.B) {
			k, ctx := siteWith(b, settings).keep(b), b.Context()
			b.ReportAllocs()
			for b.Loop() {
				_, _ = k.Confirm(ctx, user)
			}
		})
	}
	b.Run("pushed change", func(b *testing.B) {
		k, admin := siteWith(b, "").keep(b), slapd.Dial(b, lab.Admin)
		var delays []time.Duration
		for i := 0; b.Loop(); i++ {
			lab.Replace(b, admin, user.String(), "title", []string{"Pilot", "Intern"}[i%2])
			start := time.Now()
			for slices.Contains(groupsOf(current(b, k), user), "pilots") != (i%2 == 0) {
				require.Less(b, time.Since(start), lab.Patience)
				runtime.Gosched()
			}
			delays = append(delays, time.Since(start))
		}
		slices.Sort(delays)
		b.ReportMetric(float64(delays[len(delays)*99/100].Microseconds()), "p99-µs")
	})
}
