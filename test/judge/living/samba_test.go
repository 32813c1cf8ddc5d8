package living

import (
	"testing"

	"ldapd/internal/lab"
)

var sambaAspects = []aspect{
	{"dirsync", "usn"},
	{"virtual-base", "real-base"},
	{"plain-names", "look-alikes"},
	sweepAspect,
}

func TestSamba(t *testing.T) { judge(t, 2, sambaAspects, startSamba) }

func startSamba(t *testing.T, has traits, _ dice) *site {
	const suffix = "DC=example,DC=com"
	upstream, second := lab.StartSamba(t), lab.StartSamba(t)
	s := &site{
		upstream: upstream.Endpoint, admin: lab.DomainAdmin, service: lab.DomainAdmin, syncMode: "dirsync",
		people: "OU=people," + suffix, stored: "OU=groups," + suffix, base: "OU=dynamic," + suffix,
		userFilter: "(&(objectCategory=person)(objectClass=user))", login: "sAMAccountName",
		names: has.names(), terms: []string{"(directReports=*)"},
		adopts: true, comparesBySearch: true, person: lab.DomainUser,
		group: func(name string) attributes {
			return attributes{"objectClass": {"group"}, "sAMAccountName": {name}}
		},
	}
	var ordinary lab.Account
	for _, server := range []*lab.Samba{upstream, second} {
		ordinary = lab.AddDomainUser(t, server.Dial(t, s.admin), "CN=app,"+lab.DomainUsers, "app", nil)
	}
	s.clients, s.twin = []lab.Account{ordinary, s.admin, lab.Anonymous}, newMirror(t, s, second.Endpoint)
	if has.have("usn") {
		s.service, s.syncMode = ordinary, "usn"
	}
	if has.have("real-base") {
		s.base = s.stored
	}
	return s
}
