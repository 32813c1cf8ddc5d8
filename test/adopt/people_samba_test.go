package adopt

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func governsPeopleOnSamba(t *testing.T, samba *lab.Samba, admin *ldap.Conn) {
	const (
		unit    = "OU=Audit," + office
		enabled = "(&(objectCategory=person)(objectClass=user)(!(userAccountControl:1.2.840.113556.1.4.803:=2)))"
		foreign = "CN=S-1-5-11,CN=ForeignSecurityPrincipals,DC=example,DC=com"
	)
	lab.Add(t, admin, unit, attributes{"objectClass": {"organizationalUnit"}})
	var people []string
	for i := range 8 {
		people = append(people, lab.AddDomainUser(t, admin, fmt.Sprintf("CN=auditor%d,%s", i, unit), fmt.Sprint("auditor", i), nil).DN)
		lab.AddDomainUser(t, admin, cn(fmt.Sprint("aide", i)), fmt.Sprint("aide", i), nil)
	}
	lab.Add(t, admin, cn("pc"), attributes{"objectClass": {"computer"}})
	lab.Add(t, admin, cn("vendor"), attributes{"objectClass": {"contact"}})
	others := append(inOffice("pc", "vendor", "temps"), foreign, "CN=Guest,"+lab.DomainUsers)
	disabled, audit := cn("cy"), cn("audit")
	lab.Add(t, admin, audit, attributes{"objectClass": {"group"}, "groupType": {"-2147483644"}, "member": slices.Concat(people, others, []string{disabled})})
	settings := strings.NewReplacer("(objectClass=user)", enabled, `base = "`+office, `base = "DC=example,DC=com`).Replace(fmt.Sprintf(domainConfig, samba.URL()))
	direct := probe.Dial(t, samba.Addr, lab.DomainAdmin)

	out, status := lab.RunLdapd(t, settings, "suggest", audit)
	require.Zero(t, status, out)
	suggested := out[strings.Index(out, "[[group]]"):strings.Index(out, "#   "+disabled)]
	byHand := fmt.Sprintf("[[group]]\nadopt = %q\nrule = 'organization in (\"Audit\")'\n", audit)

	require.NoError(t, admin.ModifyDN(ldap.NewModifyDNRequest(people[1], "CN=auditor1", true, office)))
	want := slices.Concat(people[:1], people[2:], others)
	settings += "[devices]\nbase = \"DC=example,DC=com\"\nfilter = '(objectClass=computer)'\n" // which a rule about users leaves alone
	for _, table := range []string{suggested, byHand} {
		app := probe.Dial(t, lab.StartLdapd(t, settings+table).Addr, lab.DomainAdmin)
		awaitValues(t, app, audit, "member", want...)
		require.ElementsMatch(t, want, app.Do(probe.Find("DC=example,DC=com", term("memberOf", audit), "1.1")).Names())
	}
	out, status = applyAs(t, settings+byHand, lab.DomainAdmin)
	require.Zero(t, status, out)
	awaitValues(t, direct, audit, "member", want...)
}

// primaryGroupOnSamba sets ldapd against the controller, which lists nobody in their primary group.
func primaryGroupOnSamba(t *testing.T, samba *lab.Samba, config string) {
	requests := []probe.Request{
		probe.Read(cn("vpn"), "member"), probe.Read(cn("bob"), "memberOf", "tokenGroups"), probe.Compare(cn("vpn"), "member", cn("bob")),
		probe.Find(office, term("member", cn("bob")), "1.1"), probe.Find(office, term("memberOf", cn("vpn")), "1.1"),
	}
	agree(t, probe.DialBoth(t, lab.StartLdapd(t, config).Addr, samba.Addr, lab.DomainAdmin), requests)

	without := fmt.Sprintf(domainConfig+"[[group]]\nadopt = %q\ninclude = ['ann']\nexpect_out = ['bob']\n", samba.URL(), cn("vpn"))
	out, status := lab.RunLdapd(t, without, "check")
	require.Equal(t, 1, status, out)
	require.Contains(t, out, "but is a member as their primary group")
	out, status = lab.RunLdapd(t, strings.Replace(without, "expect_out = ['bob']", "", 1), "push")
	require.Equal(t, 1, status, out)
	require.Contains(t, out, `it is the primary group of "CN=bob,`)
}
