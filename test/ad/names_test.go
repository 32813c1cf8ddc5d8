package ad

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func testSpelling(t *testing.T, d *domain) {
	const stored = "OU=Spelt," + suffix
	lab.Add(t, d.admin, stored, map[string][]string{"objectClass": {"organizationalUnit"}})
	var tables string
	for i, mark := range `#?;=,+"<>\/!` {
		name := fmt.Sprintf("F%c team", mark)
		lab.Add(t, d.admin, "CN="+directory.EscapeDNValue(name)+","+stored, map[string][]string{"objectClass": {"group"}, "sAMAccountName": {fmt.Sprint("spelt", i)}})
		tables += fmt.Sprintf("[[group]]\nname = %q\ninclude = ['bob']\n", name)
	}
	client := probe.Dial(t, d.serve(t, "", `base = "OU=Dynamic,`+suffix+`"`, tables).Addr, d.app)
	names := client.Do(probe.Find(stored, "(objectClass=group)", "1.1")).Names()
	require.Len(t, names, strings.Count(tables, "[[group]]"))
	for _, name := range names {
		virtual := strings.Replace(name, "OU=Spelt", "OU=Dynamic", 1)
		require.Equal(t, []string{virtual}, client.Do(probe.Read(virtual, "1.1")).Names())
	}
}

func testWhatARuleCannotRead(t *testing.T, d *domain) {
	check := func(rule string) string {
		output, status := lab.RunLdapd(t, fmt.Sprintf(configText, d.URL(), "", amongUsers)+"[[group]]\nname = 'g'\nsyntax = 'ldap'\nrule = '"+rule+"'", "check")
		require.Equal(t, 1, status, output)
		return output
	}
	require.Contains(t, check("(!(tokenGroups=S-1-5-32-544))"), "one entry at a time")

	lab.AddDomainUser(t, d.admin, "CN=Guarded,"+lab.DomainUsers, "guarded", map[string][]string{"msPKIRoamingTimeStamp": {"x"}})
	require.Contains(t, check("(!(msPKIRoamingTimeStamp=*))"), "may not read msPKIRoamingTimeStamp of", "it is confidential")

	sid, _ := directory.FormatSID(value(t, probe.Dial(t, d.Addr, d.app), "CN=ldapd,"+lab.DomainUsers, "objectSid"))
	const userAccountControl = "bf967a68-0de6-11d0-a285-00aa003049e2"
	lab.Command{Args: []string{
		"samba-tool", "dsacl", "set", "-H", d.URL(), "--simple-bind-dn", lab.DomainAdmin.DN, "--password", lab.DomainAdmin.Password,
		"--objectdn", lab.AddDomainUser(t, d.admin, "CN=Shy,"+lab.DomainUsers, "shy", nil).DN, "--sddl", "(OD;;RP;" + userAccountControl + ";;" + sid + ")",
	}}.Run(t)
	require.Contains(t, check("(!(userAccountControl=514))"), "may not read userAccountControl of")
}

func testALargeGroupComesWhole(t *testing.T, d *domain) {
	const many = "OU=Many," + suffix
	lab.Add(t, d.admin, many, map[string][]string{"objectClass": {"organizationalUnit"}})
	for i := range 1501 {
		lab.Add(t, d.admin, fmt.Sprintf("CN=c%d,%s", i, many), map[string][]string{"objectClass": {"contact"}, "title": {"Manager"}})
	}
	config := strings.Replace(fmt.Sprintf(configText, d.URL(), "", amongUsers), "(&(objectCategory=person)(objectClass=user))", "(objectClass=contact)", 1)
	client := probe.Dial(t, lab.StartLdapd(t, config).Addr, d.app)
	require.Len(t, client.Do(probe.Read(virtualGroup, "member")).Values("member"), 1501)
}
