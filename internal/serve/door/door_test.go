package door

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
	"ldapd/internal/lab/sample"
)

func user(login string) string    { return "uid=" + login + "," + lab.People }
func stored(name string) string   { return "cn=" + name + "," + lab.RealBase }
func key(dn string) directory.Key { return directory.MustDN(dn).Key() }

const robot = "cn=robot," + lab.Suffix

// doorFor has ann and bob in sales. The stored group outer has cy, and inner, which has di and the virtual group pilots.
func doorFor(t *testing.T, admit ...string) *Door {
	ldif := fmt.Sprintf("dn: %s\nobjectClass: domain\n\ndn: %s\nobjectClass: organizationalUnit\n\n", lab.Suffix, lab.People)
	for login, title := range map[string]string{"ann": "sales", "bob": "sales", "cy": "clerk", "di": "clerk", "ed": "pilot", "own": "bot"} {
		ldif += fmt.Sprintf("dn: %s\nobjectClass: inetOrgPerson\nuid: %s\ntitle: %s\n\n", user(login), login, title)
	}
	for name, members := range map[string][]string{
		"outer": {user("cy"), stored("inner"), robot}, "inner": {user("di"), "cn=pilots," + lab.VirtualBase}, "taken": {user("cy"), stored("inner")},
	} {
		ldif += fmt.Sprintf("dn: %s\nobjectClass: groupOfNames\ncn: %s\nmember: %s\n\n", stored(name), name, strings.Join(members, "\nmember: "))
	}
	tables := fmt.Sprintf(`
[[group]]
name = "sales"
rule = "(title=sales)"
[[group]]
name = "pilots"
rule = "(title=pilot)"
[[group]]
name = "job-{value}"
for_each = "title"
[[group]]
name = "broken"
syntax = "cybozu"
rule = 'not (group in ("missing"))'
[[group]]
adopt = %q
rule = "(uid=ann)"
[[application]]
name = "wiki"
listen = "ldap://:0"
accounts = [%q, "cn=wiki,dc=example,dc=com"]
admit = ['%s']
`, stored("taken"), user("own"), strings.Join(admit, "', '"))
	return New(sample.State(t, ldif, tables), "wiki")
}

func TestWhoIsAdmitted(t *testing.T) {
	for admit, want := range map[string]string{
		"sales":                       "ann bob",
		"CN=Sales," + lab.VirtualBase: "ann bob",
		"job-clerk":                   "cy di",
		"inner":                       "di ed",
		stored("outer"):               "cy di ed",
		"taken":                       "ann di ed", // the rule drops cy, and the group inside stays
		"sales;pilots;broken":         "ann bob ed",
		"broken":                      "",
		"missing":                     "",
	} {
		d := doorFor(t, strings.Split(admit, ";")...)
		var logins []string
		for id := range roaring.Values(d.State.Everyone()) {
			assert.Equal(t, d.Members().Contains(id), d.Admits(id), "the list and the test differ on %s in %s", d.State.MemberLogin(id), admit)
			assert.NotEqual(t, d.Judge(d.State.MemberName(id)).Enters(), d.Hides(d.State.MemberKey(id)))
			if d.Admits(id) {
				logins = append(logins, d.State.MemberLogin(id))
			}
		}
		assert.Equal(t, want, strings.Join(slices.Sorted(slices.Values(logins)), " "), admit)
	}
}

func TestJudge(t *testing.T) {
	d := doorFor(t, "outer")
	for dn, want := range map[string]Outcome{
		user("cy"): Admitted, user("ann"): NotAdmitted, user("own"): OwnAccount, "CN=Wiki," + lab.Suffix: OwnAccount,
		robot: NoUser, "cn=x,cn=wiki," + lab.Suffix: NoUser, "": NoUser,
	} {
		assert.Equal(t, want, d.Judge(directory.MustDN(dn)), dn)
	}
	assert.Equal(t, InDoubt, doorFor(t, "broken").Judge(directory.MustDN(user("ann"))))
	assert.Equal(t, user("ann")+" is not admitted: not in outer (not stored in the group)", d.Why(directory.MustDN(user("ann"))))

	removed := New(d.State, "gone")
	assert.False(t, removed.Judge(directory.MustDN(user("own"))).Enters())
	assert.True(t, removed.Hides(key(user("cy"))))
}

func TestWhatIsHidden(t *testing.T) {
	d := doorFor(t, "sales")
	for dn, hidden := range map[string]bool{
		user("ann"): false, user("own"): false, "cn=book," + user("ann"): false, lab.People: false, robot: false, stored("outer"): false,
		user("cy"): true, "cn=book," + user("cy"): true,
		"cn=pilots," + lab.VirtualBase: false, "cn=job-sales," + lab.VirtualBase: false, "cn=job-bot," + lab.VirtualBase: false,
		"cn=job-clerk," + lab.VirtualBase: true,
	} {
		assert.Equal(t, hidden, d.Hides(key(dn)), dn)
		standIn, replaced := d.StandIn(directory.MustDN(dn))
		assert.Equal(t, hidden, replaced, dn)
		assert.False(t, d.IsKnownHidden(standIn.Key()), dn)
	}
	standIn, _ := d.StandIn(directory.MustDN("cn=book," + user("cy")))
	assert.Equal(t, "cn=book,"+user(nobody), standIn.String())
	assert.Equal(t, "no "+user("cy"), Restore(wire.Refusal(wire.NoSuchObject, "no "+user(nobody)), user(nobody), user("cy")).Message)
	assert.Empty(t, Restore(wire.Refusal(wire.NoSuchObject, strings.ToUpper(user(nobody))), user(nobody), user("cy")).Message)

	assert.True(t, d.HidesBelow(key(lab.People)))
	assert.False(t, d.HidesBelow(key(lab.RealBase)))
	assert.Len(t, d.Strangers(directory.MustDN("cn=book,"+user("new"))), 2)
	assert.Empty(t, d.Strangers(directory.MustDN(robot)))

	deep := strings.Repeat("cn=x,", 5000)
	assert.True(t, d.Hides(key(deep+user("cy"))))
	strangers := d.Strangers(directory.MustDN(deep + user("new")))
	require.Len(t, strangers, 8)
	assert.Equal(t, user("new"), strangers[7].String())
}

func TestSift(t *testing.T) {
	entry := &directory.Entry{DN: directory.MustDN(stored("any"))}
	entry.Add("member", user("ann"), "UID=Cy, "+lab.People, robot, "")
	entry.Add("uniqueMember", user("cy")+"#'01'B")
	entry.Add("memberUid;x-old", "cy", "CY", "bob", "daemon")
	entry.Add("owner", user("cy"))
	entry.Add("numSubordinates", "6")
	sifted, err := doorFor(t, "sales").Sift(wire.EncodeEntry(entry), Whole).Decode()
	require.NoError(t, err)
	assert.Equal(t, []directory.Attribute{
		{Name: "member", Values: []string{user("ann"), robot, ""}},
		{Name: "memberUid;x-old", Values: []string{"bob", "daemon"}},
		{Name: "owner", Values: []string{user("cy")}},
	}, sifted.Attributes)
}

func TestChanges(t *testing.T) {
	d := doorFor(t, "sales")
	change := func(kind wire.ChangeKind, logins ...string) []wire.Change {
		return []wire.Change{{Kind: kind, Attribute: "memberUid", Values: logins}}
	}
	for _, c := range []struct{ written, sent []wire.Change }{
		{change(wire.AddValues, "bob"), change(wire.AddValues, "bob")},
		{change(wire.AddValues, "di"), nil},
		{change(wire.ReplaceValues, "bob", "cy"), nil},
		{change(wire.ReplaceValues, "bob"), change(wire.ReplaceValues, "bob", "cy")},
		{change(wire.DeleteValues), change(wire.ReplaceValues, "cy")},
		{change(wire.DeleteValues, "ann", "cy"), change(wire.DeleteValues, "ann", nobody)},
	} {
		sent, allowed := d.Changes(c.written, func(string) []string { return []string{"ann", "cy"} })
		assert.Equal(t, c.sent, sent)
		assert.Equal(t, c.sent != nil, allowed)
	}
}

func TestFilters(t *testing.T) {
	d := doorFor(t, "sales")
	for filter, want := range map[string][2]bool{ // most users, and only users
		"(objectClass=INETORGPERSON)":             {true, true},
		"(&(uid=*)(objectClass=inetOrgPerson))":   {true, true},
		"(&(l=Paris)(objectClass=inetOrgPerson))": {false, true},
		"(|(cn=x)(objectClass=inetOrgPerson))":    {true, false},
		"(!(objectClass=inetOrgPerson))":          {true, false},
		"(objectClass=groupOfNames)":              {false, false},
		"(member=*)":                              {false, false},
	} {
		f := directory.MustFilter(filter)
		assert.Equal(t, want, [2]bool{d.FindsMostUsers(f), d.FindsOnlyUsers(f)}, filter)
	}
	for term, lists := range map[string][]string{
		"(2.5.4.31=cn=x)": {"member"}, "(:distinguishedNameMatch:=cn=x)": {"member", "uniqueMember"}, "(memberUid=a*)": {"memberUid"}, "(manager=cn=x)": nil,
	} {
		assert.Equal(t, lists, d.ListsTested(directory.MustFilter(term)), term)
	}
}
