package main

import (
	"fmt"
	"strings"
	"time"

	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
)

// measureCopies sets two copies that share a database against one that is alone. All three follow the same upstream.
func measureCopies(t lab.T, o options, company lab.Company) {
	const target = 0.9
	s, db := newSite(t, company, true), lab.StartPostgres(t, lab.PostgresOptions{})
	upstream := s.startUpstream()
	shared := func() string {
		return strings.Replace(guarded(lab.Dir(t)), "[state]", fmt.Sprintf("[state]\npostgres = %q", lab.DatabaseURL(db.Addr)), 1)
	}
	copies := []server{
		s.startLdapd("alone", upstream.Endpoint, company.Groups(), guarded(lab.Dir(t))),
		s.startLdapd("keeper", upstream.Endpoint, company.Groups(), shared()),
	}
	copies[1].process.AwaitLog("bringing this copy's history", 1)
	awaitRecord(t, db, "SELECT keeper != '' FROM ldapd")
	copies = append(copies, s.startLdapd("other", upstream.Endpoint, company.Groups(), shared()))

	heading(thousands(float64(company.Users))+" users with state.postgres, TLS: requests a second", "Work", "One copy", "The keeper", "Another copy", "Ratios", "Target")
	for _, w := range o.chosen(o.works(company)) {
		checkAgreement(t, w, copies...)
		introduce(t, o, company, copies...)
		f := measure(t, o, w.on(copies...))
		keeper, other := f[1].rate/f[0].rate, f[2].rate/f[0].rate
		row(w.name, thousands(f[0].rate), thousands(f[1].rate), thousands(f[2].rate), fmt.Sprintf("%.2f, %.2f", keeper, other),
			verdict(fmt.Sprint(target), min(keeper, other) >= target))
	}
	heading("From the start of `ldapd release` until both copies serve it", "Members held", "Median", "Target")
	held, took := timeReleases(t, o, company, upstream, copies[1:], db)
	row(thousands(float64(held)), seconds(took), verdict("1 s", took <= time.Second))
}

func awaitRecord(t lab.T, db *lab.Postgres, condition string) {
	lab.Eventually(t, condition, func() error {
		if answer := db.SQL(t, condition); answer != "t" {
			return fmt.Errorf("it is %q", answer)
		}
		return nil
	})
}

// timeReleases moves three tenths of the users into the large group and out again, of which the brake holds the last each time.
func timeReleases(t lab.T, o options, company lab.Company, upstream *lab.Slapd, copies []server, db *lab.Postgres) (held int, median time.Duration) {
	admin, moved := upstream.Dial(t, lab.Admin), company.Users*3/10
	last := company.User(2*(moved-1) + 1).DN
	file := lab.WriteFile(t, lab.Dir(t), "ldapd.toml", lab.Config{
		URLs: []string{upstream.URL()}, More: fmt.Sprintf("[state]\ndir = %q\npostgres = %q", lab.Dir(t), lab.DatabaseURL(db.Addr)),
	}.TOML(t))
	var took []time.Duration
	for round := range o.rounds {
		kind, want := "staff", wire.CompareTrue
		if round%2 == 1 {
			kind, want = "contractor", wire.CompareFalse
		}
		for i := range moved {
			lab.Replace(t, admin, company.User(2*i+1).DN, "employeeType", kind)
		}
		var holds string
		for sent := time.Now(); !strings.Contains(holds, last); time.Sleep(2 * time.Second) { // in which the other copy sees it too
			if holds = (lab.Command{Args: []string{lab.Binary(t), "holds", "--json", "--config", file}}).Run(t); time.Since(sent) > 10*lab.Patience {
				t.Fatalf("%s is not held", last)
			}
		}
		held = strings.Count(holds, `"cause"`)
		began := time.Now()
		lab.Command{Args: []string{lab.Binary(t), "release", "--all", "--config", file}}.Run(t)
		for _, ldapd := range copies {
			watcher, err := dialAs(ldapd, lab.App)
			must(t, err)
			lab.Eventually(t, "the release to show", func() error { return watcher.expect(isInHalf(last), want) })
			watcher.close()
		}
		took = append(took, time.Since(began))
	}
	return held, middle(took)
}
