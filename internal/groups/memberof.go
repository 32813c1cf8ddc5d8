package groups

import (
	"iter"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
)

// The upstream's own memberOf values count beside the lists of the stored groups. They tell of
// groups that cannot be read, that lie in another database or domain, or that a server computes.

// memberOfTerm leaves out a real entry at a virtual group's DN, which grants nothing.
func (p *plan) memberOfTerm(value string) string {
	if key := p.dnTerm(value); p.namedAt(directory.Key(key)) == nil {
		return key
	}
	return ""
}

// memberOf yields the groups that the upstream says an entry is in, with their spelling.
func (s *store) memberOf(member *record) iter.Seq2[directory.Key, string] {
	return func(yield func(directory.Key, string) bool) {
		for value := range fields(member.field(attrMemberOf)) {
			if key := s.plan.memberOfTerm(value); key != "" && !yield(s.referent(key), value) {
				return
			}
		}
	}
}

// saidToBeIn returns the entries whose memberOf names a group.
func (s *store) saidToBeIn(group directory.Key) []uint32 {
	return s.referring(byMemberOf, group)
}

// listsItsMembers reports whether a stored group's own list can be taken as whole. It then
// outweighs memberOf, which slapd leaves behind when its overlay is off for a while.
func (r *record) listsItsMembers() bool {
	return r.field(attrMemberURL) == "" && (r.field(attrMember) != "" || r.field(attrUniqueMember) != "")
}

// unlisted returns the members that only memberOf gives a stored group.
func (s *store) unlisted(group *record) []uint32 {
	if group.listsItsMembers() {
		return nil
	}
	return s.saidToBeIn(group.key)
}

// unreadGroups returns the groups with this DN or cn that are known only from memberOf values.
func (s *store) unreadGroups(name string) (dns []directory.DN) {
	_, isDN := parseDN(name)
	keys := []directory.Key{s.referent(s.plan.dnTerm(name))}
	if !isDN {
		keys, name = nil, s.plan.profile.Schema.FoldLabel(name)
		for term := range s.postings[byMemberOf].All() {
			if s.plan.profile.Schema.FoldLabel(firstValue(directory.Key(term))) == name {
				keys = append(keys, s.referent(term))
			}
		}
	}
	for _, key := range keys {
		if ids := s.saidToBeIn(key); len(ids) > 0 && s.find(StoredGroups, key) == nil {
			dns = append(dns, s.spelling(key, ids[0]))
		}
	}
	return dns
}

// spelling returns a group's DN as one of its members has it.
func (s *store) spelling(group directory.Key, member uint32) directory.DN {
	for key, value := range s.memberOf(s.target(member)) {
		if key == group {
			return directory.MustDN(value)
		}
	}
	return directory.MustDN(string(group))
}

// unreadGroupsOf returns the groups that hold an entry at any depth, and are known only from memberOf values.
func (w *world) unreadGroupsOf(member *record) (dns []directory.DN) {
	for _, r := range append(w.recordsOf(StoredGroups, w.holders(member).ToArray()), member) {
		for key, value := range w.memberOf(r) {
			if w.find(StoredGroups, key) == nil && !w.isAmong(key, dns) {
				dns = append(dns, directory.MustDN(value))
			}
		}
	}
	return dns
}

// unreadGroupsDiffer reports whether an entry's change made such a group known, or unknown.
func (t *transaction) unreadGroupsDiffer(before, after *record) bool {
	if before.field(attrMemberOf) == after.field(attrMemberOf) {
		return false
	}
	for _, r := range []*record{before, after} {
		for key := range t.next.memberOf(r) {
			if (len(t.prev.saidToBeIn(key)) == 0) != (len(t.next.saidToBeIn(key)) == 0) && t.next.find(StoredGroups, key) == nil {
				return true
			}
		}
	}
	return false
}

// dropOutdatedMemberOf does what the upstream does, unreported, when a group loses a member or
// goes. Reading those entries again would take a search for each, and could come too early.
func (t *transaction) dropOutdatedMemberOf() {
	if t.edited[StoredGroups] == nil || !t.next.plan.readsMemberOf {
		return
	}
	dropped := roaring.New()
	for id := range roaring.Values(roaring.And(t.edited[StoredGroups], t.prev.held[StoredGroups])) {
		dropped.Or(roaring.AndNot(t.prev.listed(id), t.next.listed(id)))
		if t.next.record(StoredGroups, id) == nil {
			dropped.AddMany(t.next.saidToBeIn(t.prev.record(StoredGroups, id).key))
		}
	}
	for id := range roaring.Values(t.prev.withMembers(dropped)) {
		for _, source := range referable {
			if before, after := t.prev.record(source, id), t.next.record(source, id); before != nil && after.field(attrMemberOf) != "" {
				t.write(source, id, after.without(attrMemberOf, t.outdated(before, after)))
				t.next.lists = nil
			}
		}
	}
}

// outdated returns a test for the memberOf values of an entry that its groups no longer bear out.
func (t *transaction) outdated(before, after *record) func(value string) bool {
	was, is := t.prev.above(before, t.prev.listers), t.next.above(after, t.next.listers)
	return func(value string) bool {
		group := t.prev.find(StoredGroups, t.prev.referent(t.prev.plan.dnTerm(value)))
		return group != nil && (t.next.record(StoredGroups, group.id) == nil || was.Contains(group.id) && !is.Contains(group.id))
	}
}

// withMemberOf is a record whose memberOf also has the stored groups that list it, since the
// upstream may keep none.
type withMemberOf struct {
	*record
	store *store
}

// Values returns the values of an attribute that is named in lower case.
func (e withMemberOf) Values(attribute string) []string {
	if attribute != attrMemberOf {
		return e.record.Values(attribute)
	}
	var dns []string
	listers := e.store.recordsOf(StoredGroups, e.store.referring(byMember, e.key))
	for _, group := range listers {
		dns = append(dns, group.dn)
	}
	for key, value := range e.store.memberOf(e.record) {
		if !slices.ContainsFunc(listers, func(group *record) bool { return group.key == key }) {
			dns = append(dns, value)
		}
	}
	return dns
}
