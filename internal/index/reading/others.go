package reading

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// Whether a rule governs a member of an adopted group who is no subject depends on that member's entry. So the entries
// that such a group lists, or that its include and exclude name, are read too.

// termsPerSearch is small because slapd tests each entry that it finds against every term.
const termsPerSearch = 32

// Names are the entries to look for.
type Names struct {
	plan   *plan.Plan
	dns    map[directory.Key]directory.DN // by their folded keys
	logins map[string]string              // by their folded text
	ids    map[string]bool
}

// NewNames returns an empty set.
func NewNames(p *plan.Plan) Names {
	return Names{p, map[directory.Key]directory.DN{}, map[string]string{}, map[string]bool{}}
}

// AddDN passes over an entry that is another server's.
func (n Names) AddDN(dn directory.DN) {
	if _, here := n.plan.Profile.ContextOf(dn); !dn.IsRoot() && (here || len(n.plan.Profile.NamingContexts()) == 0) {
		n.dns[n.plan.Profile.Schema.Fold(dn.Key())] = dn
	}
}

// AddLogin asks for all the entries that have a login.
func (n Names) AddLogin(login string) {
	if folded := n.plan.Profile.Schema.FoldText(login); folded != "" {
		n.logins[folded] = login
	}
}

// Find visits the entries that the names lead to, some perhaps twice.
func (n Names) Find(ctx context.Context, search Searcher, attributes []string, visit func(*directory.Entry)) error {
	profile, terms := n.plan.Profile, []directory.Filter(nil)
	for _, login := range slices.Sorted(maps.Values(n.logins)) {
		terms = append(terms, directory.Equal(n.plan.Login, login))
	}
	for _, id := range slices.Sorted(maps.Keys(n.ids)) {
		terms = append(terms, directory.Equal(profile.IDAttribute(), id))
	}
	read := func(query directory.Query) error {
		query.Attributes = attributes
		err := search(ctx, query, func(entry *directory.Entry) error {
			delete(n.dns, profile.Schema.Fold(entry.DN.Key()))
			visit(entry)
			return nil
		})
		if err != nil && !errors.Is(err, directory.ErrNoSuchBase) {
			return fmt.Errorf("reading the members of adopted groups at %q: %w", query.Base, err)
		}
		return nil
	}
	if len(n.dns) > termsPerSearch {
		for _, key := range slices.Sorted(maps.Keys(n.dns)) {
			terms = append(terms, directory.Equal(profile.DNAttribute(), n.dns[key].String()))
		}
	}
	for some := range slices.Chunk(terms, termsPerSearch) {
		if err := read(directory.Query{Base: n.plan.UsersContext(), Scope: directory.ScopeSubtree, Filter: directory.Or(some...)}); err != nil {
			return err
		}
	}
	// Access rules may forbid asking by name without a word, so whatever is still missing is read alone.
	for _, dn := range slices.Collect(maps.Values(n.dns)) {
		if err := read(directory.Query{Base: dn, Filter: plan.AnyEntry}); err != nil {
			return err
		}
	}
	return nil
}

// others gathers the names that lead to no subject and no stored group.
type others struct {
	Names
	base *store.Store
	// stays reports whether a source goes on holding an entry of base.
	stays func(*store.Record, plan.SourceID) bool
}

var listable = []plan.SourceID{plan.Users, plan.Devices, plan.StoredGroups}

func (o others) holds(id uint32) bool {
	return slices.ContainsFunc(listable, func(source plan.SourceID) bool {
		r := o.base.Record(source, id)
		return r != nil && o.stays(r, source)
	})
}

func (o others) wantDN(dn directory.DN) {
	if id, found := o.base.ID(o.base.Resolve(dn.Key())); !found || !o.holds(id) {
		o.AddDN(dn)
	}
}

func (o others) wantLogin(login string) {
	if !slices.ContainsFunc(o.base.Roster().MemberIDsByLogin(login), o.holds) {
		o.AddLogin(login)
	}
}

// wantMembers takes those of a group that its earlier record, which may be nil, lacks.
func (o others) wantMembers(group, earlier *store.Record) {
	for _, list := range []string{plan.AttrMember, plan.AttrUniqueMember, plan.AttrMemberUID} {
		known := map[string]bool{}
		for value := range earlier.Each(list) {
			known[value] = true
		}
		for value := range group.Each(list) {
			switch {
			case known[value]:
			case list == plan.AttrMemberUID:
				o.wantLogin(value)
			default:
				dn, _ := directory.MemberDN(value)
				o.wantDN(dn)
			}
		}
	}
}

func (o others) wantExcepted() {
	for _, dn := range o.plan.Excepted.Entries {
		o.wantDN(dn)
	}
	for _, login := range o.plan.Excepted.Logins {
		o.wantLogin(login)
	}
	for uuid := range o.plan.Excepted.IDs.All {
		if id, found := o.base.IDOfUUID(uuid); !found || !o.holds(id) {
			o.ids[uuid] = true
		}
	}
}

// strike takes off the names of a record that has just been read.
func (o others) strike(r *store.Record) {
	schema := o.plan.Profile.Schema
	delete(o.dns, schema.Fold(r.Key()))
	delete(o.ids, r.UUID())
	for login := range r.Each(o.plan.Login) {
		delete(o.logins, schema.FoldText(login))
	}
}

func isAdopted(p *plan.Plan, group *store.Record) bool {
	return group != nil && (p.AdoptedIDs.Has(group.UUID()) || p.Adopts(group.Key()))
}

// isNamed reports whether an adopted group lists a DN, or has it in include or exclude.
func isNamed(s *store.Store, key directory.Key) bool {
	_, excepted := s.Plan.Excepted.Entries[s.Plan.Profile.Schema.Fold(key)]
	return excepted || anyAdopted(s, s.Referring(plan.ByMember, key))
}

// isLoginNamed is isNamed for a login.
func isLoginNamed(s *store.Store, login string) bool {
	_, excepted := s.Plan.Excepted.Logins[s.Plan.Profile.Schema.FoldText(login)]
	return excepted || anyAdopted(s, s.Filed(plan.ByMemberUID, plan.MemberUIDTerm(login)))
}

func anyAdopted(s *store.Store, groups []uint32) bool {
	return len(s.Plan.Adopted) > 0 && slices.ContainsFunc(groups, func(id uint32) bool { return isAdopted(s.Plan, s.Record(plan.StoredGroups, id)) })
}

func (l *Load) readOthers(ctx context.Context, search Searcher) error {
	p := l.base.Plan
	if len(p.Adopted) == 0 {
		return nil
	}
	o := others{NewNames(p), l.base, func(r *store.Record, source plan.SourceID) bool { return l.seen[source].Contains(r.ID()) }}
	for _, group := range slices.Concat(l.base.RecordsOf(plan.StoredGroups, l.seen[plan.StoredGroups].ToArray()), l.fresh[plan.StoredGroups]) {
		if isAdopted(p, group) {
			o.wantMembers(group, nil)
		}
	}
	o.wantExcepted()
	for _, source := range listable {
		for _, r := range l.fresh[source] {
			o.strike(r)
		}
	}
	source := p.Sources[plan.Referenced]
	return o.Find(ctx, search, source.Query.Attributes, func(entry *directory.Entry) { l.add(*source, entry) })
}

// readOthers reads the new members of adopted groups, and looks for those that leave a source.
func (c *completion) readOthers(ctx context.Context) error {
	p := c.Plan
	if len(p.Adopted) == 0 {
		return nil
	}
	o := others{NewNames(p), c.Store, func(r *store.Record, source plan.SourceID) bool { return c.after(source, r.Key()) != nil }}
	for at, after := range c.final {
		switch before := c.Find(at.source, at.key); {
		case at.source == plan.StoredGroups && isAdopted(p, after) && !after.Equal(before):
			o.wantMembers(after, before)
		case before != nil && after == nil && slices.Contains(plan.Referable, at.source):
			o.wantAgain(before)
		}
	}
	for at, after := range c.final {
		if after != nil && slices.Contains(plan.Referable, at.source) {
			o.strike(after)
		}
	}
	source := p.Sources[plan.Referenced]
	return o.Find(ctx, c.search, source.Query.Attributes, func(entry *directory.Entry) { c.note(Put(*source, entry)) })
}

// wantAgain takes those names of an entry that matter to adopted groups.
func (o others) wantAgain(r *store.Record) {
	if isNamed(o.base, r.Key()) {
		o.wantDN(r.ParsedDN())
	}
	for login := range r.Each(o.plan.Login) {
		if isLoginNamed(o.base, login) {
			o.wantLogin(login)
		}
	}
	if o.plan.Excepted.IDs.Has(r.UUID()) && !o.holds(r.ID()) {
		o.ids[r.UUID()] = true
	}
}
