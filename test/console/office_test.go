package console

import (
	"fmt"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

// The office adds a few people and stored groups to the example company, for the jobs that the console is for.
const (
	office   = "ou=office," + lab.People
	vpn      = "cn=vpn," + lab.RealBase
	wheel    = "cn=wheel," + lab.RealBase
	lopsided = "cn=lopsided," + lab.RealBase
	wikiBase = "ou=wiki," + lab.Suffix
)

func employee(login string) string { return "uid=" + login + "," + office }

func employeeLDIF(login, name, title string) string {
	return fmt.Sprintf("dn: %s\nobjectClass: inetOrgPerson\nuid: %s\ncn: %s\nsn: x\ntitle: %s\nmail: %s@example.net\nuserPassword: secret\n\n",
		employee(login), login, name, title, strings.ToLower(strings.Fields(name)[0][:3])+"."+login)
}

var officeLDIF = "dn: " + office + "\nobjectClass: organizationalUnit\nou: office\n\n" +
	employeeLDIF("kenji", "Kenji Mori", "Pilot") + employeeLDIF("jonas", "Jonas Müller", "Pilot") +
	employeeLDIF("tom", "Tom Becker", "Porter") + employeeLDIF("anna", "Anna M. Smith", "Porter") +
	"dn: " + vpn + "\nobjectClass: groupOfNames\ncn: vpn\nmember: " + employee("kenji") + "\nmember: " + employee("jonas") +
	"\nmember: " + lab.App.DN + "\nmember: cn=ops," + lab.RealBase + "\n\n" +
	"dn: " + wheel + "\nobjectClass: posixGroup\ncn: wheel\ngidNumber: 10\nmemberUid: root\nmemberUid: kenji\nmemberUid: tom\n\n" +
	"dn: " + lopsided + "\nobjectClass: groupOfNames\nobjectClass: extensibleObject\ncn: lopsided\nmember: " + employee("tom") +
	"\nmember: " + employee("anna") + "\nmemberUid: tom\n\n"

const pilots = `syntax = "ldap"` + "\n" + `rule = "(title=Pilot)"` + "\n"

func table(first, rest string) string { return "[[group]]\n" + first + "\n" + rest }

func adopt(dn string) string { return fmt.Sprintf("adopt = %q", dn) }

func withState(t *testing.T) string { return fmt.Sprintf("[state]\ndir = %q\n", lab.Dir(t)) }

func (s *site) hire(login, name, title string) {
	s.t.Helper()
	lab.Add(s.t, s.slapd.Dial(s.t, lab.Admin), employee(login), map[string][]string{"objectClass": {"inetOrgPerson"}, "uid": {login}, "cn": {name}, "sn": {"x"}, "title": {title}})
}

func (s *site) move(dn, rdn, parent string) {
	s.t.Helper()
	require.NoError(s.t, s.slapd.Dial(s.t, lab.Admin).ModifyDN(ldap.NewModifyDNRequest(dn, rdn, true, parent)))
}

// command runs ldapd with the site's file.
func (s *site) command(args ...string) string {
	s.t.Helper()
	return lab.Command{Args: append([]string{lab.Binary(s.t)}, append(args, "-c", s.ldapd.ConfigFile)...)}.Run(s.t)
}

// visit opens a tab on the site, and signs in.
func (s *site) visit(t *testing.T) *tab {
	t.Helper()
	b := openTab(t)
	b.open(s.url())
	b.signIn()
	return b
}
