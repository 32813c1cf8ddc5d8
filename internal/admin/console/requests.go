package console

import (
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/index/groups"
	"ldapd/internal/serve/requests"
)

type requestsPage struct {
	On           bool
	Kept         int
	User, Client string
	Rows         []requestRow
	Pager        pager
}

type requestRow struct {
	*requests.Request
	Host, Outcome string
	// Unseen is set if the client was refused for being anonymous, whatever the group's rule says.
	Unseen  bool
	Reasons []reason
}

// reason is a link to why someone is not in a group, or without a Group, in any.
type reason struct{ Who, Group, Link string }

func (s *site) requestsPage(v *visit) {
	page := requestsPage{
		On: s.config().Log.Requests, Kept: requests.Kept,
		User: strings.TrimSpace(v.query.Get("user")), Client: strings.TrimSpace(v.query.Get("client")),
	}
	names := append(namesOf(v.state, withoutDomain(page.User)), page.User)
	found := slices.DeleteFunc(s.Requests.Recent(), func(r *requests.Request) bool {
		return page.Client != "" && !isFrom(r, page.Client) || page.User != "" && !isAbout(r, v.state, names)
	})
	found, page.Pager = paginate(found, "/requests", v.query)
	for _, r := range found {
		row := requestRow{Request: r, Host: hostOf(r), Outcome: outcome(r)}
		if r.Refused() {
			row.Reasons = reasons(r, v.state)
			row.Unseen = row.Reasons != nil && r.Identity == "" && !s.config().Groups.Anonymous
		}
		page.Rows = append(page.Rows, row)
	}
	v.show(http.StatusOK, "requests", "requests", "Requests", page)
}

func hostOf(r *requests.Request) string {
	host, _, _ := net.SplitHostPort(r.Client)
	return host
}

// isFrom takes an address, with or without its port, or part of the name that the client is bound as.
func isFrom(r *requests.Request, client string) bool {
	return client == r.Client || client == hostOf(r) || strings.Contains(strings.ToLower(r.Identity), strings.ToLower(client))
}

func outcome(r *requests.Request) string {
	switch r.Result {
	case wire.Success:
		return count(r.Entries, "entry", "entries")
	case requests.Abandoned:
		return "Abandoned"
	}
	return fmt.Sprintf("%s (%d)", ldap.LDAPResultCodeMap[uint16(r.Result)], r.Result)
}

// namesOf returns a name as it was typed, with the DN and login of whoever has it.
func namesOf(state *groups.State, name string) []string {
	names := []string{name}
	for _, id := range state.Find(name) {
		names = append(names, state.MemberDN(id), state.MemberLogin(id))
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "" })
}

// isAbout reports whether a request names someone, or is their own.
func isAbout(r *requests.Request, state *groups.State, names []string) bool {
	return slices.ContainsFunc(append(valuesOf(r), r.Identity), func(value string) bool {
		return slices.ContainsFunc(namesOf(state, withoutDomain(value)), func(found string) bool {
			return slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, found) || strings.EqualFold(name, value) })
		})
	})
}

// valuesOf returns the texts of a request that may name a person or a group.
func valuesOf(r *requests.Request) []string {
	values := []string{r.Base}
	for _, term := range r.Terms {
		if !strings.EqualFold(term.Attribute, "objectClass") && !strings.EqualFold(term.Attribute, "objectCategory") {
			values = append(values, term.Value)
		}
	}
	return values
}

// withoutDomain leaves a DN whole.
func withoutDomain(name string) string {
	if strings.Contains(name, "=") {
		return name
	}
	return directory.LoginIn(name)
}

// reasons pairs the people and the virtual groups that a request names.
func reasons(r *requests.Request, state *groups.State) (found []reason) {
	for _, value := range valuesOf(r) {
		group := state.GroupNamed(value)
		if group == nil {
			continue
		}
		for _, who := range peopleIn(r, state, group.Name) {
			if !slices.Contains(found, who) {
				found = append(found, who)
			}
		}
	}
	if found == nil && asksForGroups(r, state) {
		return peopleIn(r, state, "")
	}
	return found
}

// asksForGroups reports whether a search is for all of someone's groups, where the virtual ones are.
func asksForGroups(r *requests.Request, state *groups.State) bool {
	base, err := directory.ParseDN(r.Base)
	tests := func(attributes ...string) bool {
		return slices.ContainsFunc(r.Terms, func(t directory.Filter) bool { return slices.Contains(attributes, strings.ToLower(t.Attribute)) })
	}
	return err == nil && r.Op == wire.OpSearch && state.Config().Groups.Base.Within(base) &&
		tests("member", "uniquemember", "memberuid") && !tests("cn", "samaccountname")
}

func peopleIn(r *requests.Request, state *groups.State, group string) (found []reason) {
	for _, value := range valuesOf(r) {
		for _, id := range state.Find(value) {
			who := personOf(state, id, "group", group)
			found = append(found, reason{who.Label(), group, who.Link})
		}
	}
	// The index knows only DNs and logins, but the page of people searches the upstream.
	if i := slices.IndexFunc(r.Terms, isOtherName); found == nil && i >= 0 {
		name := r.Terms[i].Value
		if !strings.EqualFold(r.Terms[i].Attribute, "mail") {
			name = withoutDomain(name)
		}
		found = append(found, reason{name, group, link("/people", "q", name, "group", group)})
	}
	return found
}

func isOtherName(term directory.Filter) bool {
	return slices.Contains([]string{"mail", "userprincipalname", "uid", "samaccountname", "memberuid"}, strings.ToLower(term.Attribute))
}
