package reading

import (
	"context"
	"errors"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// mostInFocus is where reading entries one by one stops being quicker than reading all.
const mostInFocus = 2000

// ErrUnfocused ends a [ReadAbout] whose references lead too far.
var ErrUnfocused = errors.New("the answer takes a whole load")

// ReadAbout is [ReadAll] with only those users and devices that have one of some logins or DNs, that share a login with
// the first, or that a reference leads to. Nor does it look for the other members of adopted groups.
func ReadAbout(ctx context.Context, base *store.Store, search Searcher, names []string) (*Load, error) {
	l := newLoad(base, true)
	l.focused = true
	for _, source := range base.Plan.Searches() {
		if !isSubjects(source) && !source.IsForDoors() {
			if err := l.read(ctx, search, source, source.Query); err != nil {
				return nil, err
			}
		}
	}
	var logins []directory.Filter
	for i, name := range names {
		dn, isDN := directory.AsDN(name)
		if logins = append(logins, directory.Equal(base.Plan.Login, name)); !isDN {
			continue
		}
		entry, err := l.readSubject(ctx, search, dn)
		if err != nil {
			return nil, err
		}
		if i == 0 && entry != nil && entry.First(base.Plan.Login) != "" {
			logins = append(logins, directory.Equal(base.Plan.Login, entry.First(base.Plan.Login)))
		}
	}
	for _, source := range base.Plan.Searches() {
		for some := range slices.Chunk(logins, termsPerSearch) {
			query := source.Query
			if query.Filter = directory.And(directory.Or(some...), query.Filter); !isSubjects(source) {
				break
			}
			if err := l.read(ctx, search, source, query); err != nil {
				return nil, err
			}
		}
	}
	l, err := l.finish(ctx, search)
	if err == nil {
		l.shortenLists()
	}
	return l, err
}

// shortenLists takes the users who were not read out of the stored groups, where they would only cost time. Each list
// keeps its first value, since an empty one may mean something else.
func (l *Load) shortenLists() {
	p, known := l.base.Plan, map[string]bool{}
	if referenced := p.Sources[plan.Referenced]; referenced != nil && slices.Contains(referenced.Attributes, plan.AttrMember) {
		return // a rule reads the lists themselves
	}
	for _, r := range slices.Concat(l.fresh...) {
		known[p.DNTerm(r.DN())] = true
		for group := range r.Each(plan.AttrMemberOf) {
			known[p.DNTerm(group)] = true
		}
	}
	users := directory.Key(p.DNTerm(p.Config.Users.Base.String()))
	for i, group := range l.fresh[plan.StoredGroups] {
		first := group.First(plan.AttrMember)
		l.fresh[plan.StoredGroups][i] = group.Without(plan.AttrMember, func(value string) bool {
			term := p.DNTerm(value)
			if value == first || known[term] || !directory.Key(term).Within(users) {
				return false
			}
			_, mayBeVirtual := p.BaseAround(directory.Key(term))
			return !mayBeVirtual
		})
	}
}

func isSubjects(source plan.Source) bool {
	return source.Kind == plan.Users || source.Kind == plan.Devices
}

// readSubject adds the entry at a DN if it is a user or a device, and returns it then.
func (l *Load) readSubject(ctx context.Context, search Searcher, dn directory.DN) (found *directory.Entry, err error) {
	if l.reads++; l.reads > mostInFocus {
		return nil, ErrUnfocused
	}
	for _, source := range l.base.Plan.Searches() {
		if !isSubjects(source) || !source.Covers(dn.Key()) {
			continue
		}
		change, err := readOne(ctx, &source, search, dn)
		if err != nil {
			return nil, err
		}
		if change.Entry != nil {
			found = change.Entry
			l.add(source, found)
		}
	}
	return found, nil
}
