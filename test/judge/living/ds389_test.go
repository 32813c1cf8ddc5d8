package living

import (
	"testing"

	"ldapd/internal/lab"
)

var ds389Aspects = []aspect{
	{"content-sync", "no-content-sync"},
	{"virtual-base", "real-base"},
	{"plain-names", "look-alikes"},
	sweepAspect,
}

func Test389(t *testing.T) { judge(t, 2, ds389Aspects, start389) }

func start389(t *testing.T, has traits, _ dice) *site {
	s := &site{
		admin: lab.Admin, service: lab.Service, clients: []lab.Account{lab.App, lab.Admin, lab.Anonymous},
		people: lab.People, stored: lab.RealBase, base: lab.VirtualBase,
		userFilter: "(objectClass=inetOrgPerson)", login: "uid", syncMode: "poll", adopts: true,
		names: has.names(), terms: []string{"(!(nsAccountLock=TRUE))", "(title>=b)"},
		person: func(login string) attributes {
			return attributes{"objectClass": {"inetOrgPerson"}, "uid": {login}, "sn": {"Doe"}, "userPassword": {password}}
		},
		group: func(string) attributes { return attributes{"objectClass": {"groupOfNames"}} },
	}
	options := lab.DirsrvOptions{LDIF: skeleton()}
	if has.have("content-sync") {
		options.Plugins, s.syncMode = lab.ContentSync, "syncrepl"
	}
	if has.have("real-base") {
		s.base = s.stored
	}
	s.upstream = lab.StartDirsrv(t, options).Endpoint
	s.twin = newMirror(t, s, lab.StartDirsrv(t, options).Endpoint)
	return s
}
