// Package refusal works out whom and what an application's request was about, and why it got a no. It goes by whole
// names only: a guess would explain one person's refusal with another's groups.
package refusal

import (
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/index/groups"
	"ldapd/internal/serve/requests"
)

// byDN stands for the attribute of a name that is the DN itself.
const byDN = "dn"

// naming are the attributes, beside the login, by which applications look people up.
var naming = []string{
	"uid", "samaccountname", "userprincipalname", "krbprincipalname", "mail", "mailalternateaddress", "proxyaddresses",
	"cn", "displayname", "employeenumber", "employeeid", "uidnumber",
}

// name is one way to name a person. Its attribute is in lower case.
type name struct{ attribute, value string }

// question is what a request asks about.
type question struct {
	// people are the names in it. A login filter often has several for one person, of which any may fit.
	people []name
	// groups are DNs, or the names of those under the base.
	groups []string
	// barring are the groups whose members it rules out.
	barring []string
	// lists are the attributes in which it looks for a member, with the values.
	lists []name
	// ofGroups is set if it looks for groups by a member, and not for people by a group.
	ofGroups bool
}

// namesIn returns what the name in a bind may be.
func namesIn(bindName, login string) []name {
	if strings.Contains(bindName, "=") {
		return []name{{byDN, bindName}}
	}
	if strings.Contains(bindName, "@") {
		return []name{{"userprincipalname", bindName}}
	}
	return []name{{login, directory.LoginIn(bindName)}}
}

func questionOf(r *requests.Request, state *groups.State) (q question) {
	var labels []name
	login := strings.ToLower(state.Result().Plan.Login)
	if r.Op == wire.OpBind {
		return question{people: namesIn(r.Base, login)}
	}
	for _, term := range r.Terms {
		if term.Op == directory.OpNot { // which names nobody whom it looks for
			if term = term.Children[0]; strings.EqualFold(term.Attribute, "memberOf") {
				q.groups, q.barring = append(q.groups, term.Value), append(q.barring, term.Value)
			}
			continue
		}
		switch attribute := strings.ToLower(term.Attribute); {
		case attribute == "memberof":
			q.groups = append(q.groups, term.Value)
		case attribute == "member" || attribute == "uniquemember":
			q.people, q.lists = append(q.people, name{byDN, term.Value}), append(q.lists, name{attribute, term.Value})
		case attribute == "memberuid":
			q.people, q.lists = append(q.people, name{login, term.Value}), append(q.lists, name{attribute, term.Value})
		case attribute == "entrydn" || attribute == "distinguishedname":
			labels = append(labels, name{byDN, term.Value})
		case attribute == login || slices.Contains(naming, attribute):
			labels = append(labels, name{attribute, term.Value})
		}
	}
	q.ofGroups = q.lists != nil
	base, _ := directory.ParseDN(r.Base)
	_, isSubject := state.MemberID(base.Key())
	if r.Op == wire.OpCompare || r.Scope == "base" || r.Result == wire.NoSuchObject && q.ofGroups || isSubject || state.Group(base.Key()) != nil {
		labels = append(labels, name{byDN, r.Base})
	}
	for _, label := range labels {
		if q.ofGroups {
			q.groups = append(q.groups, label.value)
		} else {
			q.people = append(q.people, label)
		}
	}
	return q
}
