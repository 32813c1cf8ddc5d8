package groups

import (
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
)

// view tells who is in the stored groups of a store. It remembers its answers, so it is for one goroutine.
type view struct {
	*store
	lists       map[uint32]*roaring.Bitmap
	lastMember  *record
	lastHolders *roaring.Bitmap
}

// viewOf returns a view of a store.
func viewOf(s *store) *view { return &view{store: s} }

// findStoredGroups returns the upstream's groups that have this cn, DN or GUID.
func (v *view) findStoredGroups(name string) []*record {
	ids := v.filed(byGroupName, v.plan.profile.Schema.FoldLabel(name))
	attribute, identifier, extended := directory.ParseExtendedDN(name)
	if sid, ok := directory.ParseSID(name); ok {
		attribute, identifier, extended = "objectSid", sid, true
	}
	if extended && attribute == "objectSid" {
		ids = append(ids, v.filed(byGroupSID, identifier)...)
	} else if extended {
		if id, found := v.idOfUUID(identifier); found {
			ids = append(ids, id)
		}
	} else if dn, ok := directory.AsDN(name); ok {
		if id, found := v.id(v.resolve(dn.Key())); found {
			ids = append(ids, id)
		}
	} else if binary, ok := directory.ParseGUID(name); ok {
		for _, uuid := range []string{binary, strings.ToLower(name)} {
			if id, found := v.idOfUUID(uuid); found {
				ids = append(ids, id)
			}
		}
	}
	return v.recordsOf(StoredGroups, ids)
}

// holders returns the stored groups that hold an entry at any depth. The last answer is
// remembered, because one rule after another asks about the same entry.
func (v *view) holders(member *record) *roaring.Bitmap {
	if v.lastMember != member {
		v.lastMember, v.lastHolders = member, v.above(member, v.parents)
	}
	return v.lastHolders
}

// listers returns the stored groups that list an entry, or are its primary group.
func (v *view) listers(member *record) []uint32 {
	groups := v.referring(byMember, member.key)
	for login := range member.each(v.plan.login) {
		groups = append(groups, v.filed(byMemberUID, login)...)
	}
	for _, id := range v.filed(byGroupRID, member.first(attrPrimaryGroup)) {
		if sameDomain(member, v.record(StoredGroups, id)) {
			groups = append(groups, id)
		}
	}
	return groups
}

// parents is listers, with the groups that memberOf adds.
func (v *view) parents(member *record) []uint32 {
	groups := v.listers(member)
	for key := range v.memberOf(member) {
		if group := v.find(StoredGroups, key); group == nil {
			groups = append(groups, v.referring(byMember, key)...)
		} else if !listsItsMembers(group) {
			groups = append(groups, group.id)
		}
	}
	return groups
}

// above returns the stored groups that steps lead to from an entry. A cycle just ends the walk.
func (v *view) above(member *record, step func(*record) []uint32) *roaring.Bitmap {
	found := roaring.New()
	for queue := step(member); len(queue) > 0; queue = queue[1:] {
		if found.CheckedAdd(queue[0]) {
			queue = append(queue, step(v.record(StoredGroups, queue[0]))...)
		}
	}
	return found
}

// directMembers returns the entries that a stored group lists, or is the primary group of.
func (v *view) directMembers(id uint32) *roaring.Bitmap {
	group, members := v.record(StoredGroups, id), roaring.New()
	if group == nil {
		return members
	}
	add := func(key string) {
		member, found := v.id(v.referent(key))
		if found {
			members.Add(member)
		}
		if !found || v.record(StoredGroups, member) == nil && v.subject(member) == nil {
			members.AddMany(v.saidToBeIn(directory.Key(key)))
		}
	}
	for value := range group.each(attrMember) {
		add(v.plan.dnTerm(value))
	}
	for value := range group.each(attrUniqueMember) {
		add(v.plan.uniqueMemberTerm(value))
	}
	for login := range group.each(attrMemberUID) {
		for _, member := range v.filed(byLogin, v.plan.profile.Schema.FoldText(login)) {
			// Unlike a login, memberUid is case-exact.
			if slices.Contains(v.target(member).Values(v.plan.login), login) {
				members.Add(member)
			}
		}
	}
	for _, member := range v.filed(byPrimaryGroup, ridTerm(group.first(attrSID))) {
		if sameDomain(v.target(member), group) {
			members.Add(member)
		}
	}
	return members
}

// withMembers returns some entries and, for the stored groups among them, their members at any depth.
func (v *view) withMembers(entries *roaring.Bitmap) *roaring.Bitmap {
	found, opened := entries.Clone(), roaring.New()
	for {
		groups := roaring.And(found, v.Held(StoredGroups))
		if groups.AndNot(opened); groups.IsEmpty() {
			return found
		}
		opened.Or(groups)
		for id := range roaring.Values(groups) {
			found.Or(v.listed(id))
			found.AddMany(v.unlisted(v.record(StoredGroups, id)))
		}
	}
}

// listed is directMembers, remembered.
func (v *view) listed(id uint32) *roaring.Bitmap {
	if v.lists == nil {
		v.lists = map[uint32]*roaring.Bitmap{}
	}
	if v.lists[id] == nil {
		v.lists[id] = v.directMembers(id)
	}
	return v.lists[id]
}

// isUsual reports whether a stored group is of one of the usualGroupClasses.
func (v *view) isUsual(group *record) bool {
	entry := directory.Entry{Attributes: []directory.Attribute{{Name: "objectClass", Values: group.Values(attrClass)}}}
	return v.plan.profile.Schema.Compile(ofClass(usualGroupClasses...))(&entry) == directory.True
}

func (v *view) isAmong(key directory.Key, dns []directory.DN) bool {
	fold := v.plan.profile.Schema.FoldReference
	return slices.ContainsFunc(dns, func(dn directory.DN) bool { return fold(dn.Key()) == fold(key) })
}

// sameDomain reports whether two entries are of one domain, without which a RID means nothing.
func sameDomain(a, b *record) bool {
	const ridSize = 4
	sidA, sidB := a.first(attrSID), b.first(attrSID)
	if len(sidA) <= ridSize || len(sidB) <= ridSize {
		return domainOf(a.name()).Equal(domainOf(b.name()))
	}
	return sidA[:len(sidA)-ridSize] == sidB[:len(sidB)-ridSize]
}
