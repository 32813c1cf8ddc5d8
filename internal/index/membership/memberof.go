package membership

import (
	"iter"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// The upstream's own memberOf values count beside the lists of the stored groups. They tell of
// groups that cannot be read, that lie in another database or domain, or that a server computes.

// memberOf yields the groups that the upstream says an entry is in, with their spelling.
func (v *View) memberOf(member *store.Record) iter.Seq2[directory.Key, string] {
	return func(yield func(directory.Key, string) bool) {
		for value := range member.Each(plan.AttrMemberOf) {
			if key := v.Plan.MemberOfTerm(value); key != "" && !yield(v.Referent(key), value) {
				return
			}
		}
	}
}

// SaidToBeIn returns the entries whose memberOf names a group.
func (v *View) SaidToBeIn(group directory.Key) []uint32 {
	return v.Referring(plan.ByMemberOf, group)
}

// listsItsMembers reports whether a stored group's own list can be taken as whole. It then
// outweighs memberOf, which slapd leaves behind when its overlay is off for a while.
func listsItsMembers(r *store.Record) bool {
	return r.Packed(plan.AttrMemberURL) == "" && (r.Packed(plan.AttrMember) != "" || r.Packed(plan.AttrUniqueMember) != "")
}

// Unlisted returns the members that only memberOf gives a stored group.
func (v *View) Unlisted(group *store.Record) []uint32 {
	if listsItsMembers(group) || v.adoptions[group.ID()] != nil {
		return nil
	}
	return v.SaidToBeIn(group.Key())
}

// Opaque tells of the groups that may have members whom only memberOf names.
type Opaque struct {
	// Stored are those whose list is hidden or names an unread group, and all around them.
	Stored *roaring.Bitmap
	// Unread is set if there is a group that is known only from memberOf values.
	Unread bool
}

// Opaque finds them.
func (v *View) Opaque() Opaque {
	if v.opaque.Stored != nil {
		return v.opaque
	}
	inner := v.Hiders(plan.StoredGroups, plan.AttrMember, plan.AttrUniqueMember, plan.AttrMemberURL).ToArray()
	for term := range v.Terms(plan.ByMemberOf) {
		if key := v.Referent(term); v.Find(plan.StoredGroups, key) == nil {
			inner, v.opaque.Unread = append(inner, v.listing(key)...), true
		}
	}
	v.opaque.Stored = roaring.BitmapOf(inner...)
	for _, group := range v.RecordsOf(plan.StoredGroups, inner) {
		v.opaque.Stored.Or(v.above(group, v.parents))
	}
	return v.opaque
}

// UnreadGroups returns the groups with this DN or cn that are known only from memberOf values.
func (v *View) UnreadGroups(name string) (dns []directory.DN) {
	_, isDN := directory.AsDN(name)
	keys := []directory.Key{v.Referent(v.Plan.DNTerm(name))}
	if !isDN {
		keys, name = nil, v.Plan.Profile.Schema.FoldLabel(name)
		for term := range v.Terms(plan.ByMemberOf) {
			if v.Plan.Profile.Schema.FoldLabel(directory.Key(term).FirstValue()) == name {
				keys = append(keys, v.Referent(term))
			}
		}
	}
	for _, key := range keys {
		if ids := v.SaidToBeIn(key); len(ids) > 0 && v.Find(plan.StoredGroups, key) == nil {
			dns = append(dns, v.spelling(key, ids[0]))
		}
	}
	return dns
}

// spelling returns a group's DN as one of its members has it.
func (v *View) spelling(group directory.Key, member uint32) directory.DN {
	for key, value := range v.memberOf(v.Target(member)) {
		if key == group {
			return directory.MustDN(value)
		}
	}
	return directory.MustDN(string(group))
}

// UnreadGroupsOf returns the groups that hold an entry at any depth, and are known only from memberOf values.
func (v *View) UnreadGroupsOf(member *store.Record) (dns []directory.DN) {
	for _, r := range append(v.RecordsOf(plan.StoredGroups, v.Holders(member).ToArray()), member) {
		for key, value := range v.memberOf(r) {
			if v.Find(plan.StoredGroups, key) == nil && !v.IsAmong(key, dns) {
				dns = append(dns, directory.MustDN(value))
			}
		}
	}
	return dns
}

// WithMemberOf is a record whose memberOf also has the stored groups that list it, since the
// upstream may keep none.
type WithMemberOf struct {
	*store.Record
	view    *View
	adopted func(*store.Record) []*Adoption
}

// Complete returns a record with all its memberOf values. adopted gives the adopted groups that an entry is in.
func (v *View) Complete(r *store.Record, adopted func(*store.Record) []*Adoption) WithMemberOf {
	return WithMemberOf{r, v, adopted}
}

// Values returns the values of an attribute that is named in lower case.
func (e WithMemberOf) Values(attribute string) []string {
	if attribute != plan.AttrMemberOf {
		return e.Record.Values(attribute)
	}
	var dns []string
	v, adopted := e.view, e.adopted(e.Record)
	listers := v.RecordsOf(plan.StoredGroups, e.listers(adopted))
	for _, group := range listers {
		dns = append(dns, group.DN())
	}
	for key, value := range v.memberOf(e.Record) {
		if !slices.ContainsFunc(listers, func(group *store.Record) bool { return group.Key() == key }) && !v.isOverruled(key) {
			dns = append(dns, value)
		}
	}
	return dns
}

// WhyHidden passes over a hidden memberOf as long as the lists tell all that it could.
func (e WithMemberOf) WhyHidden(attribute string) string {
	why := e.Record.WhyHidden(attribute)
	if why != "" && attribute == plan.AttrMemberOf && !e.Hides(store.Everything) && !e.view.Opaque().Unread && e.view.Opaque().Stored.IsEmpty() {
		return ""
	}
	return why
}

// listers returns the groups that the lists, and the rules of adopted groups, put in the entry's memberOf.
func (e WithMemberOf) listers(adopted []*Adoption) []uint32 {
	v := e.view
	step := func(r *store.Record) []uint32 { return v.listing(r.Key()) }
	ids := step(e.Record)
	for _, a := range adopted {
		if a.ListsNames() {
			ids = append(ids, a.Record.ID())
		}
	}
	if v.derivesNesting() {
		for _, id := range slices.Clone(ids) {
			ids = append(ids, v.above(v.Record(plan.StoredGroups, id), step).ToArray()...)
		}
	}
	return ids
}

// derivesNesting reports whether the upstream's memberOf may have any group only because of an adopted one inside it.
func (v *View) derivesNesting() bool {
	return len(v.adoptions) > 0 && v.Plan.Profile.TransitiveMemberOf
}

// isOverruled reports whether the upstream's memberOf has no say about a group.
func (v *View) isOverruled(key directory.Key) bool {
	if len(v.adoptions) == 0 {
		return false
	}
	group := v.Find(plan.StoredGroups, key)
	return group != nil && (v.adoptions[group.ID()] != nil || (v.derivesNesting() && listsItsMembers(group)))
}
