package freshness

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const (
	ttl = 150 * time.Millisecond

	// Each leaves one mechanism to do the work.
	onlyConfirmations = "[cache]\nttl = '150ms'\n[sync]\ninterval = '1h'\nsweep_interval = '1h'\nmax_stale = '3h'\n"
	onlySweeps        = "[cache]\nttl = '1h'\n[sync]\ninterval = '1h'\nsweep_interval = '200ms'\nmax_stale = '3h'\n"
	onlyFeed          = "[cache]\nttl = '1h'\n[sync]\nsweep_interval = '1h'\n"

	relation = "[[relation]]\nfunction = 'hasRoleMatching'\nbase = '" + lab.RealBase + "'\nfilter = '(objectClass=device)'\nowner = 'owner'\n"
)

type site struct {
	*testing.T
	admin  *ldap.Conn
	client *probe.Conn
}

func serve(t *testing.T, slapd *lab.Slapd, settings string, groups ...lab.Group) site {
	ldapd := lab.StartLdapd(t, lab.Config{URLs: []string{slapd.URL()}, Groups: groups, More: settings}.TOML(t))
	return site{t, slapd.Dial(t, lab.Admin), probe.Dial(t, ldapd.Addr, lab.App)}
}

func groupDN(name string) string { return "cn=" + name + "," + lab.VirtualBase }

// add creates an entry. An attribute is written "name: value".
func (s site) add(dn, class string, attributes ...string) string {
	values := map[string][]string{"objectClass": {class}}
	for _, attribute := range attributes {
		name, value, _ := strings.Cut(attribute, ": ")
		values[name] = append(values[name], value)
	}
	lab.Add(s, s.admin, dn, values)
	return dn
}

func (s site) addUser(login, parent string, attributes ...string) string {
	return s.add("uid="+login+","+parent, "inetOrgPerson", append(attributes, "cn: "+login, "sn: "+login)...)
}

func (s site) addGroup(name string, members ...string) string {
	dn := s.add("cn="+name+","+lab.RealBase, "groupOfNames", "member: "+lab.App.DN)
	s.set(dn, "member", append(members, lab.App.DN)...)
	return dn
}

func (s site) set(dn, attribute string, values ...string) {
	lab.Replace(s, s.admin, dn, attribute, values...)
}

func (s site) remove(dn string) { require.NoError(s, s.admin.Del(ldap.NewDelRequest(dn, nil))) }

// want asks only once, as soon as cache.ttl has passed.
func (s site) want(user, group string, member bool) {
	s.Helper()
	time.Sleep(ttl)
	require.Equal(s, member, s.client.Do(probe.Compare(groupDN(group), "member", user)).Code == ldap.LDAPResultCompareTrue)
}

func (s site) awaitListed(user, group string, member bool) {
	s.Helper()
	lab.Eventually(s, "the list of "+group, func() error {
		if members := s.client.Do(probe.Read(groupDN(group))).Values("member"); slices.Contains(members, user) != member {
			return fmt.Errorf("it is %q", members)
		}
		return nil
	})
}

// A story changes something that its rule reads, again and again, and says each time whether its user is a member.
type story struct {
	name, syntax, rule string
	tell               func(s site, user string, is func(member bool))
}

var stories = []story{
	{"own", "ldap", "(title=Pilot)", func(s site, user string, is func(bool)) {
		s.set(user, "title", "Pilot")
		is(true)
		s.remove(user)
		is(false)
	}},
	{"chain", "ldap", "(manager.manager.title=Chief)", func(s site, user string, is func(bool)) {
		chief := s.addUser("chief", lab.People, "title: Chief")
		s.set(user, "manager", s.addUser("boss", lab.People, "manager: "+chief))
		is(true)
		s.set(chief, "title", "Clerk")
		is(false)
		s.set(chief, "title", "Chief")
		is(true)
		s.remove(chief)
		is(false)
	}},
	{"outsider", "ldap", "(manager.title=Patron)", func(s site, user string, is func(bool)) {
		s.set(user, "manager", "uid=patron,"+lab.RealBase)
		is(false)
		patron := s.addUser("patron", lab.RealBase, "title: Patron")
		is(true)
		s.remove(patron)
		is(false)
	}},
	{"nested", "cybozu", `group in ("outer")`, func(s site, user string, is func(bool)) {
		inner := s.addGroup("inner", user)
		outer := s.addGroup("outer", inner)
		is(true)
		s.set(outer, "member", lab.App.DN)
		is(false)
		s.set(outer, "member", inner)
		is(true)
		s.remove(inner)
		is(false)
	}},
	{"unbarred", "cybozu", `group not in ("barred")`, func(s site, user string, is func(bool)) {
		barred := s.addGroup("barred")
		is(true)
		s.set(barred, "member", user)
		is(false)
		s.set(barred, "member", lab.App.DN)
		is(true)
		s.remove(barred)
		is(false)
	}},
	{"posix", "cybozu", `group in ("shell")`, func(s site, _ string, is func(bool)) {
		shell := s.add("cn=shell,"+lab.RealBase, "posixGroup", "gidNumber: 77", "memberUid: posix")
		is(true)
		s.set(shell, "memberUid", "other")
		is(false)
	}},
	{"through", "cybozu", `group in ("wrapper")`, func(s site, user string, is func(bool)) {
		s.set(user, "title", "Pilot")
		wrapper := s.addGroup("wrapper")
		is(false)
		s.set(wrapper, "member", groupDN("own"))
		is(true)
		s.set(wrapper, "member", lab.App.DN)
		is(false)
	}},
	{"related", "memority", `hasRoleMatching(description = 'key')`, func(s site, user string, is func(bool)) {
		role := s.add("cn=role,"+lab.RealBase, "device", "description: key", "owner: "+user)
		is(true)
		s.set(role, "owner", lab.Sato.DN)
		is(false)
		s.set(role, "owner", user)
		is(true)
		s.remove(role)
		is(false)
	}},
	{"unit", "cybozu", `organization <= "annex"`, func(s site, user string, is func(bool)) {
		annex := s.add("ou=annex,"+lab.People, "organizationalUnit")
		s.set(user, "exOtherUnit", annex)
		is(true)
		s.remove(annex)
		is(false)
	}},
}

func tellAll(t *testing.T, settings string, judge func(s site, user, group string, member bool)) {
	var groups []lab.Group
	for _, story := range stories {
		groups = append(groups, lab.Group{Name: story.name, Syntax: story.syntax, Rule: story.rule})
	}
	s := serve(t, lab.StartSlapd(t, lab.SlapdOptions{}), settings+relation, groups...)
	for _, story := range stories {
		t.Run(story.name, func(t *testing.T) {
			s.T = t
			user := s.addUser(story.name, lab.People, "objectClass: exPerson")
			story.tell(s, user, func(member bool) { t.Helper(); judge(s, user, story.name, member) })
		})
	}
}

func TestAnAnswerAboutOneUserNeedsNoFeed(t *testing.T) {
	t.Parallel()
	tellAll(t, onlyConfirmations, site.want)
}

func TestMemberListsNeedNoFeed(t *testing.T) {
	t.Parallel()
	tellAll(t, onlySweeps, site.awaitListed)
}

var pilots = lab.Group{Name: "pilots", Rule: `title in ("Pilot")`}

func TestANewStoredMemberOfAnAdoptedGroup(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	barred := site{T: t, admin: slapd.Dial(t, lab.Admin)}.addGroup("barred")
	adoption := "[[group]]\nadopt = '" + barred + "'\nstored_members = 'keep'\nsyntax = 'ldap'\nrule = '(title=Pilot)'\n"
	s := serve(t, slapd, onlyConfirmations+adoption, lab.Group{Name: "others", Rule: `group not in ("barred")`})
	ann := s.addUser("ann", lab.People)
	s.want(ann, "others", true)
	s.set(barred, "member", ann)
	s.want(ann, "others", false)
}

func TestAViewOfOneUser(t *testing.T) {
	t.Parallel()
	s := serve(t, lab.StartSlapd(t, lab.SlapdOptions{Global: "moduleload sssvlv\n", Config: "overlay sssvlv\n"}), onlyConfirmations, pilots)
	ann := s.addUser("ann", lab.People, "title: Pilot")
	s.want(ann, "pilots", true)
	s.set(ann, "title", "Clerk")
	time.Sleep(ttl)
	view := probe.Find(lab.People, "(uid=ann)", "memberOf").With(probe.Sort("cn:caseIgnoreOrderingMatch"), probe.View{After: 9, Offset: 1}.Control())
	answer := s.client.Do(view)
	require.Equal(t, []string{ann}, answer.Names())
	require.Empty(t, answer.Values("memberOf"))
}

func TestADeleteThatSyncprovHides(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv, Access: "access to dn.children=" + lab.People +
		" filter=(objectClass=inetOrgPerson) by users read by anonymous auth\naccess to dn.children=" + lab.People + " by * none"})
	asked, listed := serve(t, slapd, onlyConfirmations, pilots), serve(t, slapd, onlySweeps, pilots)
	ann := asked.addUser("ann", lab.People, "title: Pilot")
	asked.want(ann, "pilots", true)
	listed.awaitListed(ann, "pilots", true)

	asked.remove(ann)
	asked.set(lab.Sato.DN, "sn", "Other")
	asked.want(ann, "pilots", false)
	listed.awaitListed(ann, "pilots", false)
}

func TestASubordinateDatabase(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ overlay, lists string }{"with a feed": {lab.SyncProv, onlyFeed}, "without": {"", onlySweeps}} {
		t.Run(name, func(t *testing.T) {
			slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv, Subordinates: []lab.Database{{Suffix: lab.People, Config: c.overlay}}})
			lab.Replace(t, slapd.Dial(t, lab.Admin), lab.Sato.DN, "title", "Pilot")
			asked, listed := serve(t, slapd, onlyConfirmations, pilots), serve(t, slapd, c.lists, pilots)
			asked.want(lab.Sato.DN, "pilots", true)
			asked.set(lab.Sato.DN, "title", "Clerk")
			asked.want(lab.Sato.DN, "pilots", false)
			listed.awaitListed(lab.Sato.DN, "pilots", false)
		})
	}
}
