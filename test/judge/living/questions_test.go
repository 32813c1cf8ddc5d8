package living

import (
	"slices"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func (r *run) anyGroup() string { return "cn=" + pick(r.dice, r.rules...).name + "," + r.base }

// aboutOneUser asks what cache.ttl bounds, of everyone who is or ever was in the directory, by one route each.
func (r *run) aboutOneUser() []probe.Request {
	var questions []probe.Request
	for _, dn := range r.everyone {
		switch r.IntN(4) {
		case 0:
			questions = append(questions, probe.Read(dn, "memberOf"))
		case 1:
			questions = append(questions, probe.Find(r.base, "(member="+ldap.EscapeFilter(dn)+")", "cn"))
		case 2:
			for _, rule := range r.rules {
				questions = append(questions, r.isMember("cn="+rule.name+","+r.base, dn))
			}
		default:
			for _, rule := range r.rules {
				questions = append(questions, probe.Search{Base: dn, Filter: "(!(memberOf=cn=" + rule.name + "," + r.base + "))", Attrs: []string{"1.1"}})
			}
		}
	}
	// The upstream alone answers some of those about a user who is gone. These make ldapd look, and so mend its lists.
	for _, dn := range r.everyone {
		questions = append(questions, r.isMember(r.anyGroup(), dn))
	}
	return questions
}

// isMember is a compare, unless the twin has dynlist, under which slapd 2.5 calls it false for every stored group.
func (r *run) isMember(group, dn string) probe.Request {
	if r.urls {
		return probe.Search{Base: group, Filter: "(member=" + ldap.EscapeFilter(dn) + ")", Attrs: []string{"1.1"}}
	}
	return probe.Compare(group, "member", dn)
}

func (r *run) memberLists() []probe.Request {
	questions := []probe.Request{probe.Read(r.vpn(), "member")}
	for _, rule := range r.rules {
		questions = append(questions, probe.Read("cn="+rule.name+","+r.base, "member"))
	}
	return questions
}

func (r *run) personTerm() string {
	if r.oneIn(2) {
		return "(memberOf=" + r.anyGroup() + ")"
	}
	return pick(r.dice, "(title=Admin)", "(l=Oslo)", "(cn=*a*)", "(objectClass=person)", "(memberOf=cn=barred,"+r.stored+")",
		"("+r.login+"="+ldap.EscapeFilter(r.newName())+")", "("+r.login+"=alice)")
}

func (r *run) searches(who lab.Account) []probe.Request {
	var questions []probe.Request
	for range *searches {
		search := probe.Find(pick(r.dice, r.people, r.people, r.anyUnit()), r.filter(r.IntN(3), r.personTerm), pick(r.dice, "1.1", "memberOf", "title"))
		search = search.In(pick(r.dice, probe.Sub, probe.Sub, probe.One)).Paged(pick(r.dice, 0, 0, 3, 50))
		if r.page > 0 {
			search.Page = min(search.Page, r.page)
		}
		questions = append(questions, search)
	}
	if r.mayMissPeople(who) {
		return append(questions, probe.Compare(r.anyone(), "memberOf", r.anyGroup()))
	}
	questions = append(questions, probe.Find(r.base, "(&(cn="+pick(r.dice, r.rules...).name+")(member=*))", "cn", "member"))
	if r.comparesBySearch && who == lab.Anonymous {
		return questions
	}
	return append(questions, r.isMember(r.anyGroup(), r.anyone()), probe.Compare(r.anyone(), "memberOf", r.anyGroup()))
}

// mayMissPeople reports whether access rules may hide entries from a client. Unlike the twin's, its lists then lack them.
func (r *run) mayMissPeople(who lab.Account) bool {
	return r.has.have("random-access") && who != r.site.admin && who != lab.Anonymous && who != reset
}

// checkLists wants in each virtual group just those members whose entries the client can read at the upstream.
func (r *run) checkLists(who lab.Account, groups []lab.Group) {
	direct, client := probe.Dial(r.t, r.upstream.Addr, who), probe.Dial(r.t, r.ldapd.Addr, who)
	defer direct.Close()
	defer client.Close()
	for _, group := range groups {
		want := slices.DeleteFunc(slices.Clone(group.Members), func(dn string) bool {
			return dn != who.DN && len(direct.Do(probe.Read(dn, "1.1")).Entries) == 0
		})
		slices.Sort(want)
		assert.ElementsMatch(r.t, slices.Compact(want), client.Do(probe.Read(group.DN(r.base), "member")).Values("member"), "%s, for %s", group.Name, who.DN)
	}
}

func (r *run) binds() []probe.Request {
	return []probe.Request{
		probe.Bind(lab.Account{Password: "wrong"}),
		probe.Bind(lab.Account{DN: r.anyGroup(), Password: "wrong"}),
		probe.Bind(lab.Account{DN: r.anyone(), Password: "wrong"}),
	}
}

// writes change nothing that a rule or a question reads.
func (r *run) writes(who lab.Account) []probe.Request {
	var questions []probe.Request
	if who == lab.Anonymous {
		questions = append(questions, probe.Delete(r.anyGroup()), probe.Delete("cn=missing,"+r.base))
	}
	if who == r.site.admin && r.asserts {
		for range 4 {
			questions = append(questions, probe.Replace(r.anyone(), "sn", "Doe").With(probe.Assert(r.filter(1, r.personTerm))))
		}
	}
	return questions
}

// remember adds the present users to everyone.
func (r *run) remember() {
	r.everyone = append(r.everyone, r.find(r.userFilter)...)
	slices.Sort(r.everyone)
	r.everyone = slices.Compact(r.everyone)
}
