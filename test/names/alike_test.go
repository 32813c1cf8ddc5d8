package names

import (
	"fmt"
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// The first name of each row is an admin's. Each other becomes a clerk's, if the upstream holds it apart.
var lookAlikes = [][]string{
	{"alice", "ALICE", "ᵃlice", "ａlice", "ⓐlice", "аlice"},
	{"rené", "RENÉ", "rene\u0301", "rene"},
	{"straße", "strasse", "STRAẞE"},
	{"ｋim", "kim", "\u212aim"},
	{"ᵇob", "bob"},
	{"işık", "IŞIK", "İşık", "işik"},
	{"οδός", "ΟΔΌΣ", "οδόσ"},
	{"ﬁona", "fiona"},
	{"たろう", "タロウ", "ﾀﾛｳ"},
	{"de la mar", "de  la mar", "de\u00a0la mar"},
}

const (
	virtualGroup = "cn=équipe,ou=dynamic," + unit
	storedGroup  = "cn=équipe," + unit
)

func (s site) testLookAlikes(t *testing.T) {
	var admins, clerks []string
	for _, row := range lookAlikes {
		require.True(t, s.addUser(row[0], "Admin", nil), row[0])
		admins = append(admins, userDN(row[0]))
		for _, name := range row[1:] {
			if s.addUser(name, "Clerk", nil) {
				clerks = append(clerks, userDN(name))
			}
		}
	}
	require.NotEmpty(t, clerks)
	if surrogates := "kim \xed\xa0\xbd\xed\xb8\x80"; s.login == "uid" && s.addUser(surrogates, "Admin", nil) {
		admins = append(admins, userDN(surrogates))
	}
	lab.Add(t, s.conn, storedGroup, map[string][]string{"objectClass": {s.groupClass}, "cn": {"équipe"}, "member": admins})

	upstream := probe.Dial(t, s.Addr, s.admin)
	groups, want := s.groupsByName(t, upstream)
	groups += "[[group]]\nname = 'équipe'\nrule = '(title=Admin)'\n"
	ldapd := lab.StartLdapd(t, s.config("", groups))
	client := probe.Dial(t, ldapd.Addr, s.admin)

	t.Run("each keeps their own groups", func(t *testing.T) {
		for _, dn := range slices.Concat(admins, clerks) {
			require.Zero(t, client.Do(probe.Replace(dn, "sn", "changed")).Code)
		}
		assert.ElementsMatch(t, upstream.Do(probe.Find(unit, "(title=Admin)")).Names(), client.Do(probe.Find(unit, "(memberOf="+virtualGroup+")")).Names())
		assert.Len(t, client.Do(probe.Read(virtualGroup, "member")).Values("member"), len(admins))
	})
	t.Run("names in settings", func(t *testing.T) {
		for name, members := range want {
			assert.ElementsMatch(t, members, client.Do(probe.Read("cn="+name+",ou=dynamic,"+unit, "member")).Values("member"), name)
		}
	})
	t.Run("names in requests", func(t *testing.T) { testRequests(t, upstream, client) })
	t.Run("readers", func(t *testing.T) {
		ldapd.Reload(t, s.config(fmt.Sprintf("readers = [%q, %q]", userDN("ALICE"), userDN("ᵇob")), groups))
		for name, sees := range map[string]bool{"alice": true, "ᵃlice": false, "ᵇob": true, "bob": false} {
			if dn := userDN(name); slices.Contains(admins, dn) || slices.Contains(clerks, dn) {
				reader := probe.Dial(t, ldapd.Addr, lab.Account{DN: dn, Password: password})
				assert.Equal(t, sees, len(reader.Do(probe.Read(virtualGroup)).Entries) == 1, name)
			}
		}
	})
}

// groupsByName returns groups that name someone in each spelling and in each way, with whom the upstream takes that for.
func (s site) groupsByName(t *testing.T, upstream *probe.Conn) (text string, want map[string][]string) {
	want = map[string][]string{}
	find := func(filter string) []string {
		return upstream.Do(probe.Find(unit, "(&(objectClass="+s.userClass+")"+filter+")")).Names()
	}
	add := func(name, settings string, members []string) {
		text, want[name] = text+fmt.Sprintf("[[group]]\nname = %q\n%s\n", name, settings), members
	}
	for i, name := range slices.Concat(lookAlikes...) {
		dn, byLogin := userDN(name), fmt.Sprintf("(%s=%s)", s.login, name)
		named := upstream.Do(probe.Read(dn)).Names()
		add(fmt.Sprint("rule", i), fmt.Sprintf("rule = '(!%s)'", byLogin), find("(!"+byLogin+")"))
		add(fmt.Sprint("value", i), "syntax = 'cybozu'\nrule = 'user in (\""+name+"\")'", find(byLogin))
		add(fmt.Sprint("login", i), fmt.Sprintf("rule = '(title=None)'\ninclude = [%q]", name), find(byLogin))
		add(fmt.Sprint("dn", i), fmt.Sprintf("rule = '(title=*)'\nexclude = [%q]", dn),
			slices.DeleteFunc(find(""), func(other string) bool { return slices.Contains(named, other) }))
		if len(named) == 0 {
			continue
		}
		lister := fmt.Sprintf("cn=lister%d,%s", i, unit)
		lab.Add(t, s.conn, lister, map[string][]string{"objectClass": {s.groupClass}, "cn": {fmt.Sprint("lister", i)}, "member": {dn}})
		add(fmt.Sprint("listed", i), fmt.Sprintf("rule = '(memberOf=%s)'", lister), named)
	}
	return text, want
}

func testRequests(t *testing.T, upstream, client *probe.Conn) {
	for _, name := range slices.Concat(lookAlikes...) {
		dn := userDN(name)
		isAdmin := len(upstream.Do(probe.Find(dn, "(title=Admin)")).Entries) == 1
		holds := func(request probe.Request) bool {
			answer := client.Do(request)
			return answer.Code == ldap.LDAPResultCompareTrue || len(answer.Entries) == 1
		}
		assert.Equal(t, isAdmin, holds(probe.Compare(virtualGroup, "member", dn)), "member %+q", name)
		assert.Equal(t, isAdmin, holds(probe.Compare(dn, "memberOf", virtualGroup)), "memberOf of %+q", name)
		assert.Equal(t, isAdmin, holds(probe.Find(virtualGroup, "(member="+directory.EscapeFilterValue(dn)+")")), "filter on %+q", name)
		assert.Equal(t, isAdmin, holds(probe.Find(dn, "(memberOf="+virtualGroup+")")), "search at %+q", name)
	}
	for _, group := range []string{"équipe", "ÉQUIPE", "e\u0301quipe", "equipe", "équiᵖe", "équiｐe"} {
		for _, above := range []string{"Zürich", "Zu\u0308rich", "Zurich", "Züriᶜh"} {
			tail := ",ou=" + above + "," + lab.Suffix
			exists := len(upstream.Do(probe.Read("cn=" + group + tail)).Entries)
			virtual := "cn=" + group + ",ou=dynamic" + tail
			assert.Len(t, client.Do(probe.Read(virtual)).Entries, exists, "%+q", virtual)
			assert.Len(t, client.Do(probe.Find(userDN("alice"), "(memberOf="+virtual+")")).Entries, exists, "%+q", virtual)
		}
	}
}
