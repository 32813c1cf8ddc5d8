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

type attributes = map[string][]string

func person(login string) string { return "uid=" + login + "," + lab.People }

func account(login string) lab.Account { return lab.Account{DN: person(login), Password: "secret"} }

func group(name string) string { return "cn=" + name + "," + lab.RealBase }

// The people. Those in sales are ann, bob and mueller.
var (
	ann, bob, cy, di, ed = person("ann"), person("bob"), person("cy"), person("di"), person("ed")
	mueller              = `cn=Müller\2C Eva,` + lab.People
)

// A stored group has the members that it had before its rule, and those that it should have with it.
type stored struct {
	name, class, list string
	before, after     []string
}

var storedGroups = []stored{
	{"robots", "groupOfNames", "member", []string{lab.Service.DN, di}, nil},
	{"vpn", "groupOfNames", "member", []string{ann, cy, lab.App.DN, group("robots")}, []string{ann, bob, mueller}},
	{"staff", "groupOfNames", "member", []string{group("vpn"), ed}, nil},
	{"wiki", "groupOfNames", "member", []string{di, ed, lab.App.DN, group("robots")}, []string{ann, bob, mueller, di, lab.App.DN, group("robots")}},
	{"unique", "groupOfUniqueNames", "uniqueMember", []string{ann, cy}, []string{ann, bob, mueller}},
	{"shell", "posixGroup", "memberUid", []string{"cy", "ann", "ghost"}, []string{"ann", "bob", "mueller"}},
	{"filled", "posixGroup", "memberUid", []string{}, []string{"ann", "bob", "mueller"}},
	{"emptied", "posixGroup", "memberUid", []string{"cy"}, []string{}},
	{"secret", "groupOfNames", "member", []string{cy}, []string{ann, bob, mueller}},
	{"secret-shell", "posixGroup", "memberUid", []string{}, []string{"ann", "bob", "mueller"}},
	{"unseen", "groupOfNames", "member", []string{cy}, []string{ann, bob, mueller}},
}

const (
	inSales   = `rule = 'businessCategory in ("sales")'`
	replacing = `stored_members = "replace"`
)

// adopting returns the table for a stored group.
func adopting(name string, lines ...string) string {
	table := fmt.Sprintf("[[group]]\nadopt = %q\n", group(name))
	for _, line := range lines {
		table += line + "\n"
	}
	return table
}

var tables = adopting("vpn", inSales, replacing) + adopting("wiki", inSales, `stored_members = "keep"`, `exclude = ["ed"]`) +
	adopting("unique", inSales) + adopting("shell", inSales, replacing) + adopting("filled", inSales) +
	adopting("emptied", inSales, `exclude = ["ann", "bob", "mueller"]`) +
	adopting("secret", inSales) + adopting("secret-shell", inSales) + adopting("unseen", inSales)

// Anonymous clients may read the groups, and cy, di and ed are each denied something.
var access = fmt.Sprintf(`access to dn.regex="^cn=secret" attrs=member,memberUid by dn.exact=%[1]q none by * break
access to dn.exact=%[4]q by dn.exact=%[1]q none by * break
access to attrs=memberOf by dn.exact=%[2]q none by * break
access to attrs=entryDN by dn.exact=%[3]q none by * break
access to dn.subtree=%[5]q by * read
`, cy, di, ed, group("unseen"), lab.RealBase)

// startSlapd stores the groups as they were before the rules, or as they should be with them.
func startSlapd(t *testing.T, ruled bool) (*lab.Slapd, *ldap.Conn) {
	t.Helper()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{
		Access: access, Global: "moduleload sssvlv\nmoduleload deref", Config: lab.SyncProv + lab.MemberOf + "overlay sssvlv\noverlay deref\n",
	})
	admin := slapd.Dial(t, lab.Admin)
	populate(t, admin, ruled)
	return slapd, admin
}

func populate(t *testing.T, admin *ldap.Conn, ruled bool) {
	t.Helper()
	for dn, login := range map[string]string{ann: "ann", bob: "bob", cy: "cy", di: "di", ed: "ed", mueller: "mueller"} {
		entry := attributes{"objectClass": {"inetOrgPerson"}, "uid": {login}, "cn": {login}, "sn": {login}, "userPassword": {"secret"}}
		if dn == mueller {
			entry["cn"] = []string{"Müller, Eva"}
		}
		if slices.Contains([]string{ann, bob, mueller}, dn) {
			entry["businessCategory"] = []string{"sales"}
		}
		lab.Add(t, admin, dn, entry)
	}
	for i, g := range storedGroups {
		entry, members := attributes{"objectClass": {g.class}, "cn": {g.name}, "description": {"Kept by hand"}}, g.before
		if ruled && g.after != nil {
			members = g.after
		}
		if len(members) > 0 {
			entry[g.list] = members
		}
		if g.class == "posixGroup" {
			entry["gidNumber"] = []string{fmt.Sprint(7000 + i)}
		}
		lab.Add(t, admin, group(g.name), entry)
	}
}

func configFor(t *testing.T, slapd *lab.Slapd, more string) string {
	t.Helper()
	return lab.Config{URLs: []string{slapd.URL()}, More: more}.TOML(t)
}

// trusting lets every client read a list in which nothing is stored, where slapd cannot show that it may.
func trusting(config string) string {
	return strings.Replace(config, "[groups]\n", "[groups]\nanonymous = true\n", 1)
}

// change adds or deletes values.
func change(t *testing.T, conn *ldap.Conn, dn, list string, add, remove []string) error {
	t.Helper()
	request := ldap.NewModifyRequest(dn, nil)
	if add != nil {
		request.Add(list, add)
	}
	if remove != nil {
		request.Delete(list, remove)
	}
	return conn.Modify(request)
}

// awaitValues waits until an attribute has just these values.
func awaitValues(t *testing.T, c *probe.Conn, dn, attribute string, want ...string) {
	t.Helper()
	lab.Eventually(t, attribute+" of "+dn, func() error {
		got := c.Do(probe.Read(dn, attribute)).Values(attribute)
		if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
			return fmt.Errorf("got %q, want %q", got, want)
		}
		return nil
	})
}

// agree has both twins answer each request, and reports every difference.
func agree(t *testing.T, judge *probe.Judge, requests []probe.Request) {
	t.Helper()
	differences := 0
	for _, request := range requests {
		if _, err := judge.Try(request); err != nil {
			t.Error(err)
			differences++
			require.Less(t, differences, 8)
		}
	}
}
