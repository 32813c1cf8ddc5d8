package refusal

import (
	"context"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/serve/requests"
)

// Names are all the names of someone.
type Names struct {
	state *groups.State
	typed string
	known map[name]bool
}

// NamesOf takes any name of a person. One that is nobody's still occurs in the requests that have it.
func (x *Examiner) NamesOf(ctx context.Context, text string) Names {
	names := Names{x.state, directory.Normalize(text), map[name]bool{}}
	ids, _ := x.bearersOfAny(ctx, text)
	for _, id := range ids {
		names.known[folded(name{byDN, x.state.MemberDN(id)})] = true
		names.known[folded(name{x.login, x.state.MemberLogin(id)})] = true
		query := directory.Query{Base: x.state.MemberName(id), Filter: directory.Present("objectClass"), Attributes: x.attributes}
		_ = x.search(ctx, query, func(entry *directory.Entry) error { // without the upstream, the DN and the login must do
			for _, attribute := range x.attributes {
				for _, value := range entry.Values(attribute) {
					names.known[folded(name{attribute, value})] = true
				}
			}
			return nil
		})
	}
	return names
}

func folded(n name) name {
	if dn, isDN := directory.AsDN(n.value); isDN && n.attribute == byDN {
		return name{byDN, string(dn.Key().Loose())}
	}
	return name{n.attribute, directory.Normalize(n.value)}
}

// Occur reports whether a request is about the person, or is their own.
func (n Names) Occur(r *requests.Request) bool {
	login := strings.ToLower(n.state.Result().Plan.Login)
	used := slices.Concat(questionOf(r, n.state).people, namesIn(r.Identity, login))
	return slices.ContainsFunc(used, func(one name) bool {
		return one.value != "" && (n.known[folded(one)] || directory.Normalize(one.value) == n.typed)
	})
}

// bearersOfAny takes a DN, a login, or failing that the value of another attribute that names people.
func (x *Examiner) bearersOfAny(ctx context.Context, text string) ([]uint32, error) {
	if ids := x.state.Find(text); len(ids) > 0 || strings.Contains(text, "=") {
		return ids, nil
	}
	var names []name
	for _, attribute := range x.attributes {
		names = append(names, name{attribute, text})
	}
	if _, login, found := strings.Cut(text, `\`); found {
		names = append(names, name{x.login, login})
	}
	return x.bearers(ctx, names)
}

// bearers returns the subjects who have any of some names. The upstream knows those that the index does not.
func (x *Examiner) bearers(ctx context.Context, names []name) (ids []uint32, err error) {
	var terms []directory.Filter
	for _, n := range names {
		if n.attribute == byDN || n.attribute == x.login {
			if _, isDN := directory.AsDN(n.value); isDN == (n.attribute == byDN) { // Find would take either
				ids = append(ids, x.state.Find(n.value)...)
			}
		} else {
			terms = append(terms, directory.Equal(n.attribute, n.value))
		}
	}
	if len(terms) > 0 {
		var dns []directory.DN
		dns, err = x.find(ctx, x.state.Config().Users.Base, directory.ScopeSubtree, directory.Or(terms...))
		for _, dn := range dns {
			if id, known := x.state.MemberID(dn.Key()); known {
				ids = append(ids, id)
			}
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(ids))), err
}
