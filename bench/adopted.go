package main

import (
	"fmt"
	"strings"

	"ldapd/internal/lab"
)

// adoptions returns the tables that adopt some groups, which are stored under a base.
func adoptions(groups []lab.Group, base string) string {
	var tables strings.Builder
	for _, g := range groups {
		fmt.Fprintf(&tables, "[[group]]\nadopt = %q\nrule = %q\n", g.DN(base), g.Rule)
	}
	return tables.String()
}

// measureAdopted sets groups that are stored and adopted against the same rules as virtual groups.
func measureAdopted(t lab.T, o options, company lab.Company) {
	const nearly = 0.8
	s := newSite(t, company, true)
	twin := lab.StartSlapd(t, lab.SlapdOptions{
		LDIF: company.LDIF(), Access: unlimited, Groups: company.Groups(), Config: lab.SyncProv, TLS: s.certificate,
	})
	servers := []server{
		s.startBackLDAP(twin),
		s.startLdapd("virtual", s.startUpstream().Endpoint, company.Groups(), ""),
		s.start("adopted", twin.Endpoint, lab.Config{GroupsBase: "ou=unused," + lab.Suffix, More: adoptions(company.Groups(), lab.VirtualBase)}),
	}
	heading("Adopted groups, TLS: requests a second (p99)", "Work", backLDAP, "virtual", "adopted", "Against back_ldap", "Against virtual")
	for _, w := range o.chosen(o.works(company)[:worksOnGroups]) {
		checkAgreement(t, w, servers...)
		introduce(t, o, company, servers[1:]...)
		f := measure(t, o, w.on(servers...))
		againstProxy, againstVirtual := f[2].rate/f[0].rate, f[2].rate/f[1].rate
		asksUpstream := w.peer == backLDAP // for a virtual group too
		row(w.name, f[0].String(), f[1].String(), f[2].String(), verdict(fmt.Sprintf("%.2f", againstProxy), againstProxy >= 1),
			verdict(fmt.Sprintf("%.2f", againstVirtual), againstVirtual >= nearly || !asksUpstream))
		o.profile(t, "adopted", trial{servers[2], w}, twin.Process)
	}
}
