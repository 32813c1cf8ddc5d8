package living

import (
	"fmt"
	"slices"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/test/probe"
)

// A rule is a group's table in the configuration, and a way to ask the upstream for its members.
type rule struct {
	name, table string
	members     func() []string
}

func (r *run) drawRules() []rule {
	barred := "(memberOf=cn=barred," + r.stored + ")"
	terms := append([]string{"(title=Admin)", "(title=c*)", "(l=Oslo)", "(l=zürich)", "(manager=*)"}, r.terms...)
	rules := []rule{
		r.byFilter("admins", "(title=Admin)"),
		{"inside", fmt.Sprintf("rule = %q", barred), r.barred},
		{"allowed", fmt.Sprintf("rule = %q", "(!"+barred+")"), func() []string { return without(r.selected(r.people, ""), r.barred()) }},
		{"blocked", "syntax = 'cybozu'\nrule = 'organization <= \"external\"'", func() []string { return r.selected(r.described(outside), "") }},
		{"led", "rule = '(manager.title=Admin)'", r.ledByAnAdmin},
		{"excepted", fmt.Sprintf("rule = '(title=Admin)'\ninclude = ['dave']\nexclude = [%q]", r.described("carol")), func() []string {
			return without(r.selected(r.people, "(|(title=Admin)("+r.login+"=dave))"), []string{r.described("carol")})
		}},
	}
	for i, term := range r.terms {
		rules = append(rules, r.byFilter(fmt.Sprint("special", i), term))
	}
	for i := range 3 {
		rules = append(rules, r.byFilter(fmt.Sprint("random", i), r.filter(2, func() string { return pick(r.dice, terms...) })))
	}
	return rules
}

func (r *run) byFilter(name, filter string) rule {
	return rule{name, fmt.Sprintf("rule = %q", filter), func() []string { return r.selected(r.people, filter) }}
}

// selected returns the users under a base whom the service account finds with a filter.
func (r *run) selected(base, filter string) []string {
	answer := r.service.Do(probe.Find(base, "(&"+r.userFilter+filter+")", "1.1"))
	require.Zero(r.t, answer.Code, "%s under %s: %s", filter, base, answer.Diagnostic)
	return answer.Names()
}

// barred returns those whom the upstream counts as members of the stored group, on either side of the link.
func (r *run) barred() []string {
	group := "cn=barred," + r.stored
	members := r.selected(r.people, "(memberOf="+group+")")
	for _, name := range r.service.Do(probe.Read(group, "member")).Values("member") {
		members = append(members, r.service.Do(probe.Read(name, "1.1")).Names()...)
	}
	return slices.DeleteFunc(r.selected(r.people, ""), func(dn string) bool { return !slices.Contains(members, dn) })
}

func (r *run) ledByAnAdmin() []string {
	// A manager may have left users.base.
	var led []string
	for _, base := range []string{r.people, r.stored} {
		for _, admin := range r.selected(base, "(title=Admin)") {
			led = append(led, r.selected(r.people, "(manager="+ldap.EscapeFilter(admin)+")")...)
		}
	}
	return led
}

func without(all, some []string) []string {
	return slices.DeleteFunc(all, func(dn string) bool { return slices.Contains(some, dn) })
}
