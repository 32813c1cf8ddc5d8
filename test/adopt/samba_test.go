package adopt

import (
	"fmt"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const (
	office  = "OU=Office,DC=example,DC=com"
	inChain = ":1.2.840.113556.1.4.1941:"
)

func inOffice(names ...string) []string {
	dns := make([]string, len(names))
	for i, name := range names {
		dns[i] = "CN=" + name + "," + office
	}
	return dns
}

func cn(name string) string { return inOffice(name)[0] }

var domainPeople = []string{"ann", "bob", "cy", "di", "ed", "flo"}

// The class of these is their groupType: global, universal, domain local, or for distribution.
var domainGroups = []stored{
	{"temps", "-2147483646", "member", inOffice("di"), nil},
	{"vpn", "-2147483646", "member", inOffice("ann", "cy", "flo", "temps"), inOffice("ann", "bob")},
	{"filled", "-2147483646", "member", nil, inOffice("ann", "bob")},
	{"emptied", "-2147483646", "member", inOffice("cy"), []string{}},
	{"wiki", "-2147483646", "member", inOffice("ed", "temps"), inOffice("ann", "bob", "ed", "temps")},
	{"news", "8", "member", inOffice("cy"), inOffice("ann", "bob")},
	{"staff", "-2147483640", "member", inOffice("vpn", "flo"), nil},
	{"share", "-2147483644", "member", inOffice("staff", "emptied"), nil},
	{"readers", "-2147483644", "member", inOffice("news"), nil},
}

const domainConfig = `[upstream]
urls = [%q]
bind_dn = "ldapd@example.com"
bind_password = "User-secret-1"
[sync]
interval = "200ms"
[users]
base = "` + office + `"
filter = "(objectClass=user)"
[groups]
base = "OU=Dynamic,DC=example,DC=com"
`

const byChain = `[[group]]
name = "by-chain"
syntax = "ldap"
rule = "(memberOf` + inChain + `=CN=share,` + office + `)"
`

// startSamba makes its entries in one order, so that twins give them the same SIDs.
func startSamba(t *testing.T, ruled bool) (samba *lab.Samba, admin *ldap.Conn, config string) {
	t.Helper()
	samba = lab.StartSamba(t)
	admin = samba.Dial(t, lab.DomainAdmin)
	lab.AddDomainUser(t, admin, "CN=ldapd,"+lab.DomainUsers, "ldapd", nil)
	lab.Add(t, admin, office, attributes{"objectClass": {"organizationalUnit"}})
	for i, login := range domainPeople {
		lab.Add(t, admin, cn(login), attributes{"objectClass": {"user"}, "sAMAccountName": {login}, "businessCategory": {[]string{"sales", "legal"}[min(i/2, 1)]}})
	}
	config = fmt.Sprintf(domainConfig, samba.URL())
	for _, g := range domainGroups {
		entry, members := attributes{"objectClass": {"group"}, "sAMAccountName": {g.name}, "groupType": {g.class}}, g.before
		if ruled && g.after != nil {
			members = g.after
		}
		if len(members) > 0 {
			entry["member"] = members
		}
		if lab.Add(t, admin, cn(g.name), entry); g.after != nil {
			more := map[string]string{"vpn": replacing, "wiki": `stored_members = "keep"`, "emptied": `exclude = ["ann", "bob"]`}[g.name]
			config += fmt.Sprintf("[[group]]\nadopt = %q\n%s\n%s\n", cn(g.name), inSales, more)
		}
	}
	return samba, admin, config
}

func domainRequests() (requests []probe.Request) {
	terms := []string{"(member=*)", "(memberOf=*)", "(objectClass=group)", "(sAMAccountName=bob)", "(sAMAccountName=cy)"}
	for _, dn := range inOffice(append([]string{"temps", "vpn"}, domainPeople...)...) {
		terms = append(terms, term("member", dn), term("member"+inChain, dn))
		requests = append(requests, probe.Read(dn, "memberOf", "tokenGroups"), probe.Read(dn, "tokenGroupsGlobalAndUniversal"),
			probe.Read(dn, "memberOf;range=0-*"))
	}
	for _, g := range domainGroups {
		terms = append(terms, term("memberOf", cn(g.name)), term("memberOf"+inChain, cn(g.name)))
		requests = append(requests, probe.Read(cn(g.name), "member", "objectSid", "memberOf"), probe.Read(cn(g.name), "member;range=0-*"))
		for _, dn := range inOffice("bob", "cy", "temps") {
			requests = append(requests, probe.Compare(cn(g.name), "member", dn), probe.Compare(dn, "memberOf", cn(g.name)))
		}
	}
	for i, filter := range filtersOf(terms, 40) {
		requests = append(requests, probe.Find(office, filter, "cn").Paged(i%2*5))
	}
	return append(requests, probe.Find(office, "(objectClass=*)", "member", "memberOf"), probe.Find(office, "(objectClass=group)", "member;range=0-9"))
}

// memberProperty is the schemaIDGUID of member.
const memberProperty = "\xc0\x79\x96\xbf\xe6\x0d\xd0\x11\xa2\x85\x00\xaa\x00\x30\x49\xe2"

// deny gives an entry an access list that keeps an account from reading a property, and allows everyone all else.
func deny(t *testing.T, samba *lab.Samba, who lab.Account, dn, property string) {
	t.Helper()
	const everyone, readProperty, allRights = "\x01\x01\x00\x00\x00\x00\x00\x01\x00\x00\x00\x00", "\x10\x00\x00\x00", "\xff\x01\x0f\x00"
	sid := probe.Dial(t, samba.Addr, lab.DomainAdmin).Do(probe.Read(who.DN, "objectSid")).Values("objectSid")[0]
	sized := func(kind, body string) string { return kind + string([]byte{byte(4 + len(body)), 0}) + body }
	entries := sized("\x06\x00", readProperty+"\x01\x00\x00\x00"+property+sid) + sized("\x00\x00", allRights+everyone)
	header := "\x01\x00\x04\x90" + strings.Repeat("\x00", 12) + "\x14\x00\x00\x00" // with a protected DACL alone, at 20
	lab.Replace(t, samba.Dial(t, lab.DomainAdmin), dn, "nTSecurityDescriptor", header+sized("\x04\x00", "\x02\x00\x00\x00"+entries))
}

func TestAgainstSamba(t *testing.T) {
	t.Parallel()
	upstream, admin, config := startSamba(t, false)
	judge, _, _ := startSamba(t, true)
	ldapd := lab.StartLdapd(t, config)
	service := lab.Account{DN: "ldapd@example.com", Password: "User-secret-1"}
	app, direct := probe.Dial(t, ldapd.Addr, service), probe.Dial(t, upstream.Addr, service)
	ldapdAndJudge := probe.DialBoth(t, ldapd.Addr, judge.Addr, service)

	t.Run("answers", func(t *testing.T) { agree(t, ldapdAndJudge, domainRequests()) })
	t.Run("controls", func(t *testing.T) {
		agree(t, ldapdAndJudge, []probe.Request{
			probe.Read(cn("vpn"), "sAMAccountName").With(probe.Scoped("member")), probe.Read(cn("bob"), "member").With(probe.Scoped("memberOf")),
			probe.Find(office, term("member", cn("bob")), "cn").With(probe.Sort("cn")),
		})
		values := app.Do(probe.Read(cn("filled"), "member").With(probe.ExtendedDN(1))).Values("member")
		require.Len(t, values, 2)
		require.Regexp(t, `^<GUID=.*>;<SID=.*>;CN=(ann|bob),`, values[0])
	})
	t.Run("a client that may not read the members", func(t *testing.T) {
		var denied lab.Account
		for _, samba := range []*lab.Samba{upstream, judge} {
			denied = lab.AddDomainUser(t, samba.Dial(t, lab.DomainAdmin), "CN=denied,"+lab.DomainUsers, "denied", nil)
			deny(t, samba, denied, cn("vpn"), memberProperty)
		}
		agree(t, probe.DialBoth(t, ldapd.Addr, judge.Addr, denied), []probe.Request{
			probe.Read(cn("vpn"), "member"), probe.Read(cn("vpn"), "member;range=0-*"), probe.Find(office, "(objectClass=group)", "member"),
			probe.Find(office, term("member", cn("bob")), "cn"),
		})
		client := probe.Dial(t, ldapd.Addr, denied)
		require.Empty(t, client.Do(probe.Read(cn("vpn"), "member")).Values("member"))
		// Samba 4.17 answers a compare whatever the access list says. ldapd does not give the rule's members away.
		require.Equal(t, ldap.LDAPResultCompareFalse, client.Do(probe.Compare(cn("vpn"), "member", cn("bob"))).Code)
	})
	t.Run("ranges", func(t *testing.T) {
		first := app.Do(probe.Read(cn("filled"), "member;range=0-0")).Values("member;range=0-0")
		rest := app.Do(probe.Find(office, "(cn=filled)", "member;range=1-*")).Values("member;range=1-*")
		require.ElementsMatch(t, inOffice("ann", "bob"), append(first, rest...))
		require.Len(t, app.Do(probe.Find(office, "(cn=news)", "member;range=1-*")).Values("member;range=1-*"), 1)
	})
	t.Run("a rule with the in-chain rule", func(t *testing.T) {
		awaitValues(t, probe.Dial(t, lab.StartLdapd(t, config+byChain).Addr, service), "CN=by-chain,OU=Dynamic,DC=example,DC=com", "member", inOffice("ann", "bob", "flo")...)
	})
	t.Run("by its identifiers", func(t *testing.T) {
		desk := ldapd.Dial(t, lab.DomainAdmin)
		for attribute, form := range map[string]string{"objectGUID": "<GUID=%x>", "objectSid": "<SID=%x>"} {
			name := fmt.Sprintf(form, direct.Do(probe.Read(cn("vpn"), attribute)).Values(attribute)[0])
			awaitValues(t, app, name, "member", inOffice("ann", "bob")...)
			require.ElementsMatch(t, inOffice("ann", "bob"), app.Do(probe.Find(office, term("memberOf", name), "1.1")).Names())
			require.Equal(t, ldap.LDAPResultCompareFalse, app.Do(probe.Compare(name, "member", cn("cy"))).Code)
			require.True(t, ldap.IsErrorWithCode(change(t, desk, name, "member", inOffice("ed"), nil), ldap.LDAPResultUnwillingToPerform))
		}
	})
	t.Run("push", func(t *testing.T) {
		out, status := applyAs(t, config, lab.DomainAdmin)
		require.Equal(t, 0, status, out)
		require.Contains(t, out, "4 groups changed.")
		require.NoError(t, change(t, admin, cn("wiki"), "member", inOffice("ann", "bob"), nil))
		// The controller's own answers, tokenGroups among them.
		agree(t, probe.DialBoth(t, upstream.Addr, judge.Addr, service), domainRequests())
		out, _ = lab.RunLdapd(t, config, "push")
		require.NotContains(t, out, "changetype")
	})
	t.Run("push leaves out those whose primary group it is", func(t *testing.T) {
		rid := direct.Do(probe.Read(cn("vpn"), "primaryGroupToken")).Values("primaryGroupToken")
		lab.Replace(t, admin, cn("bob"), "primaryGroupID", rid...)
		out, status := lab.RunLdapd(t, config, "push")
		require.Equal(t, 0, status, out)
		require.NotContains(t, out, "changetype")
		primaryGroupOnSamba(t, upstream, config)
	})
	t.Run("a rule governs people", func(t *testing.T) { governsPeopleOnSamba(t, upstream, admin) })
	t.Run("suggested tables change nobody's access", func(t *testing.T) { firstDayOnSamba(t, upstream, admin) })
}
