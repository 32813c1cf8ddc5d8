package refusal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/spelling"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/reading"
	"ldapd/internal/serve/identity"
	"ldapd/internal/serve/requests"
)

// maxPeople is how many bearers of a request's names are explained.
const maxPeople = 5

// Cause is one reason for a refusal, as things are now.
type Cause struct {
	// Text is empty where there is only the subject to point to.
	Text    string
	Subject *uint32
	Group   *groups.Group
}

// Examiner looks at the requests of one page, and asks the upstream each thing once. It is for one goroutine.
type Examiner struct {
	state  *groups.State
	search reading.Searcher
	login  string
	// attributes are those of naming that the upstream has.
	attributes []string

	found     map[string][]directory.DN
	blindness map[string]string
}

// NewExaminer searches as the service account.
func NewExaminer(state *groups.State, search reading.Searcher) *Examiner {
	return &Examiner{
		state: state, search: search, login: strings.ToLower(state.Result().Plan.Login),
		attributes: slices.DeleteFunc(slices.Clone(naming), func(name string) bool { return state.Profile().Schema.Attribute(name) == nil }),
		found:      map[string][]directory.DN{}, blindness: map[string]string{},
	}
}

// Causes returns none for a request that was not refused, or that no dynamic group has a part in.
func (x *Examiner) Causes(ctx context.Context, r *requests.Request) (causes []Cause) {
	if !r.Refused() {
		return nil
	}
	base, _ := directory.ParseDN(r.Base)
	q := questionOf(r, x.state)
	if r.Reason != "" {
		return []Cause{x.ofDoor(ctx, r, q)}
	}
	var asked []*groups.Group
	for _, name := range q.groups {
		if _, isDN := directory.AsDN(name); !isDN && !q.ofGroups {
			causes = append(causes, Cause{Text: fmt.Sprintf("memberOf takes a DN, and “%s” is none.", name) + x.nearestTo(name)})
		} else if found := x.groupsCalled(name, base); len(found) > 0 {
			asked = append(asked, found...)
		} else if text := x.whyNoGroup(ctx, name, base); text != "" {
			causes = append(causes, Cause{Text: text})
		}
	}
	asksForAll := q.ofGroups && len(q.groups) == 0 && slices.ContainsFunc(x.state.Bases(), func(dn directory.DN) bool { return dn.Within(base) })
	if len(asked) == 0 && !asksForAll {
		return causes
	}
	blindness := x.whyBlind(ctx, r.Identity)
	if blindness != "" && (asksForAll || slices.ContainsFunc(asked, func(g *groups.Group) bool { return g.Adoption == nil })) {
		return append(causes, Cause{Text: blindness})
	}
	return append(causes, x.ofPeople(ctx, r, q, asked)...)
}

// ofDoor gives the reason that the door noted at the time.
func (x *Examiner) ofDoor(ctx context.Context, r *requests.Request, q question) Cause {
	cause := Cause{Text: r.Reason + "."}
	if ids, _ := x.bearers(ctx, q.people); len(ids) == 1 {
		cause.Subject = &ids[0]
	}
	return cause
}

func (x *Examiner) ofPeople(ctx context.Context, r *requests.Request, q question, asked []*groups.Group) (causes []Cause) {
	ids, err := x.bearers(ctx, q.people)
	switch {
	case len(ids) > 0 || len(q.people) == 0:
	case err != nil:
		return []Cause{{Text: "The directory cannot say just now whom this is about."}}
	default:
		return []Cause{{Text: fmt.Sprintf("No user has the %s “%s”.", x.word(q.people[0].attribute), q.people[0].value)}}
	}
	for _, id := range ids[:min(len(ids), maxPeople)] {
		for _, group := range asked {
			if text := x.standing(r, q, group, id); text != "" {
				causes = append(causes, Cause{text, &id, group})
			}
		}
		if len(asked) == 0 {
			causes = append(causes, Cause{Subject: &id})
		}
	}
	return causes
}

func (x *Examiner) word(attribute string) string {
	return cmp.Or(map[string]string{byDN: "DN", x.login: "login"}[attribute], attribute)
}

// groupAt returns the dynamic group with a DN, or nil.
func (x *Examiner) groupAt(name string) *groups.Group {
	if dn, isDN := directory.AsDN(name); isDN {
		return x.state.Group(dn.Key())
	}
	return nil
}

// groupsCalled takes a DN, or the name of a group under a base. A renamed group has only its new names for a client.
func (x *Examiner) groupsCalled(name string, base directory.DN) []*groups.Group {
	if group := x.groupAt(name); group != nil {
		return []*groups.Group{group}
	}
	virtual := slices.DeleteFunc(x.state.GroupsNamed(name), func(g *groups.Group) bool { return g.Adoption != nil })
	return slices.DeleteFunc(append(virtual, x.state.Adopted()...), func(g *groups.Group) bool {
		return !g.DN.Within(base) || !x.state.Profile().Schema.SameText(g.DN.RDN().Value, name)
	})
}

// whyNoGroup is empty for a stored group, and if the upstream cannot tell.
func (x *Examiner) whyNoGroup(ctx context.Context, name string, base directory.DN) string {
	text, cn := fmt.Sprintf("There is no group “%s” under %s.", name, base), name
	scope, filter := directory.ScopeSubtree, directory.Or(directory.Equal("cn", name), directory.Equal("sAMAccountName", name))
	if dn, isDN := directory.AsDN(name); isDN {
		text, cn = fmt.Sprintf("There is no group %s.", name), dn.RDN().Value
		base, scope, filter = dn, directory.ScopeBase, directory.Present("objectClass")
	}
	if stored, err := x.find(ctx, base, scope, filter); err != nil || len(stored) > 0 || slices.ContainsFunc(x.state.Bases(), func(b directory.DN) bool { return cn != name && b.Equal(base) }) {
		return ""
	}
	return text + x.nearestTo(cn)
}

// nearestTo asks after the group whose name is most like a text, if any is.
func (x *Examiner) nearestTo(cn string) string {
	meant := x.state.GroupsNamed(cn)
	if len(meant) == 0 {
		var names []string
		for group := range x.state.Groups() {
			names = append(names, group.Name)
		}
		if guess := spelling.Guess(cn, names); guess != "" {
			meant = x.state.GroupsNamed(guess)
		}
	}
	if len(meant) == 0 {
		return ""
	}
	return fmt.Sprintf(" Did the application mean %s?", meant[0].DN)
}

// whyBlind says why a client sees no virtual group, or nothing.
func (x *Examiner) whyBlind(ctx context.Context, client string) string {
	switch settings := x.state.Config().Groups; {
	case settings.Anonymous:
		return ""
	case client == "":
		return "Anonymous clients see no virtual group (groups.anonymous)."
	case len(settings.Readers) == 0:
		return ""
	}
	text, known := x.blindness[client]
	if !known {
		if x.isNoReader(ctx, client) {
			text = "This client is not among groups.readers, so it sees no virtual group."
		}
		x.blindness[client] = text
	}
	return text
}

// isNoReader is false if the client's entry cannot be told.
func (x *Examiner) isNoReader(ctx context.Context, client string) bool {
	dn, isDN := directory.AsDN(client)
	if !isDN { // a service account need not be among the users
		context, _ := x.state.Profile().ContextOf(x.state.Config().Users.Base)
		found, _ := x.find(ctx, context, directory.ScopeSubtree, directory.Or(directory.Equal("userPrincipalName", client), directory.Equal(x.login, directory.LoginIn(client))))
		if len(found) != 1 {
			return false
		}
		dn = found[0]
	}
	who, err := identity.Lookup(ctx, x.search, x.state.Profile(), dn, x.state.Config().Groups.Readers)
	return err == nil && !who.Listed(x.state)
}

// find takes a missing base for an empty one.
func (x *Examiner) find(ctx context.Context, base directory.DN, scope directory.Scope, filter directory.Filter) ([]directory.DN, error) {
	key := fmt.Sprint(base, scope, filter)
	dns, known := x.found[key]
	if known {
		return dns, nil
	}
	err := x.search(ctx, directory.Query{Base: base, Scope: scope, Filter: filter, Attributes: []string{"1.1"}}, func(entry *directory.Entry) error {
		dns = append(dns, entry.DN)
		return nil
	})
	if err != nil && !errors.Is(err, directory.ErrNoSuchBase) {
		return nil, err
	}
	x.found[key] = dns
	return dns, nil
}
