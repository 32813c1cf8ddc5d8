package console

import (
	"cmp"
	"net/url"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/ledger"
)

// A login, a DN or a group's name can pass to another, or be shared. So links name a person by the upstream's
// identifier, and a group by its Handle or, once it is gone, by its key in the history.

// link builds an address from a path and pairs of names and values. Empty values are left out.
func link(path string, pairs ...string) string { return linkWith(path, url.Values{}, pairs...) }

// linkWith adds the pairs to a query, which it changes.
func linkWith(path string, query url.Values, pairs ...string) string {
	for i := 0; i+1 < len(pairs); i += 2 {
		if query.Del(pairs[i]); pairs[i+1] != "" {
			query.Set(pairs[i], pairs[i+1])
		}
	}
	return (&url.URL{Path: path, RawQuery: query.Encode()}).String()
}

// person is a user, a device or another member, as a page names them.
type person struct {
	card
	DN           directory.DN
	Login, Units string
	// ID and Link are empty for a member who is no subject, such as a nested group.
	ID, Link string
	// Gone is set for someone who is no longer among the subjects.
	Gone bool

	// entry is where the card is read: the DN that they have now.
	entry directory.DN
}

// Label is the best name that is known.
func (p person) Label() string { return cmp.Or(p.Name, p.Login, p.DN.RDN().Value) }

// subjectWith finds a subject by its identity.
func subjectWith(state *groups.State, identity string) (id uint32, found bool) {
	if id, found = state.Result().IDOfUUID(identity); !found {
		id, found = state.MemberID(directory.Key(identity))
	}
	return id, found && state.Everyone().Contains(id) && state.Result().Subject(id).Identity() == identity
}

// personOf links to the person's page, with further pairs for its query.
func personOf(state *groups.State, id uint32, about ...string) person {
	var units []string
	for _, unit := range state.Units().UnitsOf(id) {
		units = append(units, unit.RDN().Value)
	}
	p := person{DN: state.MemberName(id), Login: state.MemberLogin(id), Units: strings.Join(units, ", ")}
	p.ID, p.entry = state.Profile().FormatID(state.Result().Subject(id).Identity()), p.DN
	if p.Gone = state.IsAbsent(id); p.Gone {
		p.entry = directory.DN{}
	}
	p.Link = link("/person", append([]string{"id", p.ID}, about...)...)
	return p
}

// personCalled is personOf for someone who may since have been renamed or deleted. They keep the names given.
func personCalled(state *groups.State, called ledger.Person, about ...string) (p person) {
	if id, found := subjectWith(state, called.Identity); found {
		p = personOf(state, id, about...)
	} else if called.Identity != "" {
		p.ID, p.Gone = state.Profile().FormatID(called.Identity), true
		p.Link = link("/history", "id", p.ID)
	}
	p.DN, _ = directory.ParseDN(called.DN) // the index holds only good names
	p.Login = called.Login
	return p
}

// personAt takes a DN, or a stored value that names no subject.
func personAt(state *groups.State, value string) person {
	dn, isDN := directory.AsDN(value)
	if !isDN {
		return person{Login: value}
	}
	if ids := state.Find(value); len(ids) == 1 {
		return personOf(state, ids[0])
	}
	return person{DN: dn}
}

// groupRef is a group, as a page names it.
type groupRef struct {
	Name string
	// Place is the entry above it, if it has a namesake.
	Place string
	// Handle is empty for a group that is gone, whose Link leads to the history.
	Handle, Link string
}

// Label tells namesakes apart in plain text.
func (g groupRef) Label() string {
	if g.Place != "" {
		return g.Name + " (" + g.Place + ")"
	}
	return g.Name
}

func refTo(state *groups.State, group *groups.Group) groupRef {
	ref := groupRef{Name: group.Name, Handle: group.Handle(), Link: link("/group", "name", group.Handle())}
	if len(state.GroupsNamed(group.Name)) > 1 {
		ref.Place = group.DN.Parent().String()
	}
	return ref
}

// refToRecorded takes a group's key in the ledger, and the name that it has there.
func (s *site) refToRecorded(v *visit, key, name string) groupRef {
	if group := s.servedAs(v, key); group != nil {
		return refTo(v.state, group)
	}
	return groupRef{Name: name, Link: link("/history", "key", key)}
}

// servedAs returns the group that has a key in the ledger, or nil.
func (s *site) servedAs(v *visit, key string) *groups.Group {
	if v.served == nil {
		v.served = map[string]*groups.Group{}
		for group := range v.state.Groups() {
			v.served[s.Keeper.KeyOf(group)] = group
		}
	}
	return v.served[key]
}

// groupNamed takes a name before a DN, since a for_each value can look like another group's DN.
func groupNamed(state *groups.State, name string) *groups.Group {
	if name == "" {
		return nil
	}
	return cmp.Or(state.Group(state.Base().Child("cn", name).Key()), state.GroupNamed(name))
}

// maxChoices is how many names a field offers. Any other can still be typed.
const maxChoices = 1000

// groupChoices offers a DN in place of a name that several groups have.
func groupChoices(state *groups.State) (names []string) {
	for group := range state.Groups() {
		name := group.Name
		if groupNamed(state, name) != group {
			name = group.Handle()
		}
		if names = append(names, name); len(names) == maxChoices {
			break
		}
	}
	return names
}
