// Package membership works out who is in the upstream's own groups, by their lists, by primary groups
// and by memberOf, at any depth.
package membership

import (
	"iter"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// View tells who is in the stored groups of a store. It remembers its answers, so it is for one goroutine.
type View struct {
	*store.Store
	adoptions   map[uint32]*Adoption
	adders      map[name][]uint32
	lists       map[uint32]*roaring.Bitmap
	lastMember  *store.Record
	lastHolders *roaring.Bitmap
	opaque      Opaque
}

// Of returns a view of a store.
func Of(s *store.Store) *View { return &View{Store: s} }

// Named returns the upstream's groups that have this cn, DN or GUID.
func (v *View) Named(name string) []*store.Record {
	ids := v.Filed(plan.ByGroupName, v.Plan.Profile.Schema.FoldLabel(name))
	attribute, identifier, extended := directory.ParseExtendedDN(name)
	if sid, ok := directory.ParseSID(name); ok {
		attribute, identifier, extended = "objectSid", sid, true
	}
	if extended && attribute == "objectSid" {
		ids = append(ids, v.Filed(plan.ByGroupSID, identifier)...)
	} else if extended {
		if id, found := v.IDOfUUID(identifier); found {
			ids = append(ids, id)
		}
	} else if dn, ok := directory.AsDN(name); ok {
		if id, found := v.ID(v.Resolve(dn.Key())); found {
			ids = append(ids, id)
		}
	} else if binary, ok := directory.ParseGUID(name); ok {
		for _, uuid := range []string{binary, strings.ToLower(name)} {
			if id, found := v.IDOfUUID(uuid); found {
				ids = append(ids, id)
			}
		}
	} else if id, found := v.IDOfUUID(strings.ToLower(name)); found {
		ids = append(ids, id)
	}
	return v.RecordsOf(plan.StoredGroups, ids)
}

// Holders returns the stored groups that hold an entry at any depth. The last answer is
// remembered, because one rule after another asks about the same entry.
func (v *View) Holders(member *store.Record) *roaring.Bitmap {
	if v.lastMember != member {
		v.lastMember, v.lastHolders = member, v.above(member, v.parents)
	}
	return v.lastHolders
}

// Direct returns the stored groups that list an entry, or are its primary group.
func (v *View) Direct(member *store.Record) []uint32 {
	groups := v.listing(member.Key())
	for login := range member.Each(v.Plan.Login) {
		n := nameIn(v.Plan, MemberUID, login)
		groups = append(groups, v.overrule(v.Filed(plan.ByMemberUID, n.term), n, member.Key())...)
	}
	return append(groups, v.primaryGroups(member)...)
}

func (v *View) primaryGroups(member *store.Record) (groups []uint32) {
	for _, id := range v.Filed(plan.ByGroupRID, member.First(plan.AttrPrimaryGroup)) {
		if sameDomain(member, v.Record(plan.StoredGroups, id)) {
			groups = append(groups, id)
		}
	}
	return groups
}

// parents is Direct, with the groups that memberOf adds.
func (v *View) parents(member *store.Record) []uint32 {
	groups := v.Direct(member)
	for key := range v.memberOf(member) {
		if group := v.Find(plan.StoredGroups, key); group == nil {
			groups = append(groups, v.listing(key)...)
		} else if !listsItsMembers(group) && v.adoptions[group.ID()] == nil {
			groups = append(groups, group.ID())
		}
	}
	return groups
}

// above returns the stored groups that steps lead to from an entry.
func (v *View) above(member *store.Record, step func(*store.Record) []uint32) *roaring.Bitmap {
	found := roaring.New()
	Walk(step(member), func(id uint32) uint32 { return id }, func(id uint32) []uint32 {
		found.Add(id)
		return step(v.Record(plan.StoredGroups, id))
	})
	return found
}

// directMembers returns the entries that a stored group lists, or is the primary group of.
func (v *View) directMembers(id uint32) *roaring.Bitmap {
	group, members := v.Record(plan.StoredGroups, id), roaring.New()
	if group == nil {
		return members
	}
	values := func(list string) iter.Seq[string] { return group.Each(strings.ToLower(list)) }
	if a := v.adoptions[id]; a != nil {
		values = func(list string) iter.Seq[string] { return slices.Values(a.Kept(list)) }
	}
	for _, list := range []string{Member, UniqueMember} {
		for value := range values(list) {
			key := nameIn(v.Plan, list, value).term
			member, found := v.ID(v.Referent(key))
			if found {
				members.Add(member)
			}
			if !found || v.Record(plan.StoredGroups, member) == nil && v.Subject(member) == nil {
				members.AddMany(v.SaidToBeIn(directory.Key(key)))
			}
		}
	}
	for login := range values(MemberUID) {
		for _, member := range v.Filed(plan.ByLogin, v.Plan.Profile.Schema.FoldText(login)) {
			if v.hasLogin(v.Target(member), login) {
				members.Add(member)
			}
		}
	}
	members.Or(v.primaryMembers(group))
	return members
}

func (v *View) primaryMembers(group *store.Record) *roaring.Bitmap {
	members := roaring.New()
	for _, member := range v.Filed(plan.ByPrimaryGroup, plan.RIDTerm(group.First(plan.AttrSID))) {
		if sameDomain(v.Target(member), group) {
			members.Add(member)
		}
	}
	return members
}

// WithMembers returns some entries and, for the stored groups among them, their members at any depth.
func (v *View) WithMembers(entries *roaring.Bitmap) *roaring.Bitmap {
	found, opened := entries.Clone(), roaring.New()
	for {
		groups := roaring.And(found, v.Held(plan.StoredGroups))
		if groups.AndNot(opened); groups.IsEmpty() {
			return found
		}
		opened.Or(groups)
		for id := range roaring.Values(groups) {
			found.Or(v.Listed(id))
			found.AddMany(v.Unlisted(v.Record(plan.StoredGroups, id)))
		}
	}
}

// Listed is directMembers, remembered.
func (v *View) Listed(id uint32) *roaring.Bitmap {
	if v.lists == nil {
		v.lists = map[uint32]*roaring.Bitmap{}
	}
	if v.lists[id] == nil {
		v.lists[id] = v.directMembers(id)
	}
	return v.lists[id]
}

// IsUsual reports whether a stored group is of one of the usualGroupClasses.
func (v *View) IsUsual(group *store.Record) bool {
	entry := directory.Entry{Attributes: []directory.Attribute{{Name: "objectClass", Values: group.Values(plan.AttrClass)}}}
	return v.Plan.Profile.Schema.Compile(plan.OfClass(plan.UsualGroupClasses...))(&entry) == directory.True
}

// IsAmong reports whether one of some references leads to a key.
func (v *View) IsAmong(key directory.Key, dns []directory.DN) bool {
	fold := v.Plan.Profile.Schema.FoldReference
	return slices.ContainsFunc(dns, func(dn directory.DN) bool { return fold(dn.Key()) == fold(key) })
}

// sameDomain reports whether two entries are of one domain, without which a RID means nothing.
func sameDomain(a, b *store.Record) bool {
	const ridSize = 4
	sidA, sidB := a.First(plan.AttrSID), b.First(plan.AttrSID)
	if len(sidA) <= ridSize || len(sidB) <= ridSize {
		return plan.DomainOf(a.ParsedDN()).Equal(plan.DomainOf(b.ParsedDN()))
	}
	return sidA[:len(sidA)-ridSize] == sidB[:len(sidB)-ridSize]
}
