package controls

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// Groups of over 1,000 members take shortcuts: containers are listed, scans are narrowed, and the upstream sorts views.
var (
	company = lab.Company{Users: 4000}
	// half fills every other team. Users 0 to 7 are in titles, and 8 to 16 are not.
	half, titles = company.Groups()[0], company.Scattered(8)
)

// unmoved keeps the index as it was loaded, and out of the upstream's log.
const unmoved = "[cache]\nttl = '4m'\n[sync]\nmode = 'poll'\ninterval = '4m'\n"

func inGroup(g lab.Group) string { return "(memberOf=" + g.DN(lab.VirtualBase) + ")" }

func largeSearches(g lab.Group) (all []probe.Search) {
	members := probe.Find(lab.People, inGroup(g), "uid", "mail")
	return []probe.Search{
		members, members.Paged(700), probe.Find(lab.Suffix, "(&(objectClass=person)(!(l=place1))"+inGroup(g)+")", "uid").Paged(300),
		members.With(probe.Sort("-" + byLogin)), members.With(probe.Sort(byName)), members.With(probe.Sort(byLogin)).Paged(900),
		members.With(probe.Sort(byName), views[0].Control()), members.With(probe.Sort(byName), views[3].Control()),
		probe.Find(lab.Suffix, inGroup(g), "cn").With(probe.Sort(byLogin), probe.View{Before: 2, After: 3, Value: "u00021"}.Control()),
		{Base: lab.People, Scope: probe.Sub, Filter: "(&(mail=u00012*)" + inGroup(g) + ")", Attrs: []string{"uid"}, Size: 20},
		{Base: lab.People, Scope: probe.Sub, Filter: inGroup(g), Attrs: []string{"uid"}, Size: 20},
		{Base: lab.People, Scope: probe.Sub, Filter: "(&(!(!(uid=u000*98)))" + inGroup(g) + ")", Attrs: []string{"uid"}, Size: 100},
	}
}

func startLarge(t *testing.T, access string, groups ...lab.Group) (upstream, stored *lab.Slapd, ldapd *lab.Ldapd) {
	t.Parallel()
	options := lab.SlapdOptions{
		LDIF: company.LDIF(), Access: access + "\nlimits dn.subtree=" + lab.Suffix + " size=unlimited", Stats: true,
		Global: "moduleload sssvlv\nmoduleload deref\n", Config: "overlay sssvlv\nsssvlv-max 1000\nsssvlv-maxperconn 200\noverlay deref\n",
	}
	upstream = lab.StartSlapd(t, options)
	options.Groups, options.Stats = groups, false
	config := lab.Config{URLs: []string{upstream.URL()}, Groups: groups, GroupSettings: fmt.Sprintf("readers = [%q]", lab.Suffix), More: unmoved}
	return upstream, lab.StartSlapd(t, options), lab.StartLdapd(t, config.TOML(t))
}

func TestLargeGroupsForClientsThatSeePart(t *testing.T) {
	hide := func(what string, who int, level string) string {
		return fmt.Sprintf("access to %s by dn.exact=%s %s by * break\n", what, company.User(who).DN, level)
	}
	access := hide("filter=(sn=Number1*7)", 8, "none") + hide("dn.subtree=ou=division2,"+lab.People, 9, "none") +
		hide("attrs=title,employeeType", 10, "none") + hide("filter=(sn=Number3*04) attrs=title,employeeType", 11, "none") +
		hide("dn.exact=ou=team2,ou=division2,"+lab.People, 12, "none") + hide("attrs=entryDN", 13, "none") +
		hide("filter=(sn=Number*02) attrs=uid,mail", 14, "search") + "limits dn.exact=" + company.User(15).DN + " size=600 size.prtotal=unlimited"
	_, stored, ldapd := startLarge(t, access, half, titles)
	for who := 8; who <= 16; who++ {
		client := probe.DialBoth(t, ldapd.Addr, stored.Addr, company.User(who))
		for _, g := range []lab.Group{half, titles} {
			for _, search := range append(largeSearches(g), probe.Read(g.DN(lab.VirtualBase), "cn").With(probe.Deref("member", "uid"))) {
				if who == 14 && len(search.Controls) > 0 && search.Scope == probe.Sub { // slapd sorts by what the client may not read
					continue
				}
				_, err := client.Try(search)
				assert.NoError(t, err, "user %d", who)
			}
		}
	}
}

func TestLargeGroupsCostTheUpstreamLittleMoreThanTheyReturn(t *testing.T) {
	upstream, stored, ldapd := startLarge(t, "", half, titles)
	client := probe.DialBoth(t, ldapd.Addr, stored.Addr, lab.App)
	for _, g := range []lab.Group{half, titles} {
		members := probe.Find(lab.People, inGroup(g), "uid")
		for _, search := range []probe.Search{
			members, members.Paged(500), members.With(probe.Sort(byLogin)), members.With(probe.Sort(byName), views[0].Control()),
		} {
			client.Do(search) // which learns the client's limits
			_, before := upstream.Served()
			returned := len(client.Do(search).Entries)
			_, after := upstream.Served()
			assert.Less(t, after-before, returned*11/10+50, "%+v", search)
		}
	}

	view := probe.Find(lab.People, inGroup(titles), "uid").With(probe.Sort(byLogin))
	conn := probe.Dial(t, ldapd.Addr, lab.App)
	context := conn.Do(view.With(views[0].Control())).ViewContext()
	for _, offset := range []int64{100, 1500, 7} {
		scrolled := conn.Do(view.With(probe.View{After: 2, Offset: offset, Context: context}.Control()))
		require.Equal(t, titles.Members[offset-1:offset+2], scrolled.Names())
		context = scrolled.ViewContext()
	}
}

// Here the upstream's values have changed, and the index has not heard of it.
func TestLargeGroupsAreWhatTheIndexSays(t *testing.T) {
	upstream, stored, ldapd := startLarge(t, "", titles)
	both := probe.DialBoth(t, upstream.Addr, stored.Addr, lab.Admin)
	client := probe.DialBoth(t, ldapd.Addr, stored.Addr, lab.App)
	stranger := map[string][]string{"objectClass": {"organizationalPerson"}, "cn": {"User 0a"}, "sn": {"x"}, "title": {"title1"}}
	for _, changes := range [][]probe.Operation{
		{probe.Replace(company.User(1).DN, "title", "none"), probe.Add("cn=User 0a,"+lab.People, stranger)},
		{probe.Replace(company.User(10).DN, "title", "title1")}, // so that the number is right again
		{probe.Replace(company.User(1).DN, "title", "title1")},
	} {
		for _, change := range changes {
			require.Zero(t, both.Do(change).Code)
		}
		for _, search := range largeSearches(titles) {
			// With the right number, a view is the upstream's newer one unless it shows someone who is no member.
			if len(search.Controls) < 2 || len(changes) > 1 || slices.Contains(search.Controls, views[0].Control()) {
				agree(t, client, search)
			}
		}
	}
}

func TestSortingEntriesTooLargeToKeep(t *testing.T) {
	upstream, stored, ldapd := startLarge(t, "", titles)
	both := probe.DialBoth(t, upstream.Addr, stored.Addr, lab.Admin)
	for _, dn := range titles.Members[:30] {
		require.Zero(t, both.Do(probe.Replace(dn, "description", strings.Repeat("x", 100_000))).Code)
	}
	sorted := probe.Find(lab.People, inGroup(titles), "uid", "description").With(probe.Sort(byLogin))
	require.Len(t, probe.DialBoth(t, ldapd.Addr, stored.Addr, lab.App).Do(sorted).Entries, len(titles.Members))
}

func TestLargeGroupsOnDirsrv(t *testing.T) {
	t.Parallel()
	deny := func(attributes, filter string, who int) string {
		return fmt.Sprintf("aci: (targetattr=%q)(targetfilter=%q)(version 3.0; acl \"hide\"; deny (all) userdn=\"ldap:///%s\";)\n", attributes, filter, company.User(who).DN)
	}
	options := lab.DirsrvOptions{LDIF: company.LDIF(), Global: "nsslapd-sizelimit: -1", Access: deny("title", "(sn=*)", 8) + deny("title", "(sn=Number1*02)", 9)}
	upstream := lab.StartDirsrv(t, options)
	options.Groups = []lab.Group{titles}
	stored := lab.StartDirsrv(t, options)
	ldapd := lab.StartLdapd(t, lab.Config{URLs: []string{upstream.URL()}, Groups: options.Groups}.TOML(t))
	members := probe.Find(lab.People, inGroup(titles), "uid")
	for _, who := range []lab.Account{lab.App, company.User(8), company.User(9)} {
		client := probe.DialBoth(t, ldapd.Addr, stored.Addr, who)
		for _, search := range []probe.Search{
			members.Paged(400), members.With(probe.Sort("uid"), views[0].Control()), members.With(probe.Sort("uid"), probe.View{Before: 9, After: 9, Value: "u0001002"}.Control()),
		} {
			require.NotEmpty(t, agree(t, client, search).Entries)
		}
	}
}
