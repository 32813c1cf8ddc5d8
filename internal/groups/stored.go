package groups

import (
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
)

// findStoredGroups returns the upstream's groups that have this cn, DN or GUID.
func (s *store) findStoredGroups(name string) []*record {
	ids := s.postings[byGroupName].Get(s.plan.profile.Schema.FoldLabel(name))
	attribute, identifier, extended := directory.ParseExtendedDN(name)
	if sid, ok := directory.ParseSID(name); ok {
		attribute, identifier, extended = "objectSid", sid, true
	}
	if extended && attribute == "objectSid" {
		ids = append(ids, s.postings[byGroupSID].Get(identifier)...)
	} else if extended {
		if id, found := s.byUUID.Get(identifier); found {
			ids = append(ids, id)
		}
	} else if dn, ok := parseDN(name); ok {
		if id, found := s.byKey.Get(s.resolve(dn.Key())); found {
			ids = append(ids, id)
		}
	} else if binary, ok := directory.ParseGUID(name); ok {
		for _, uuid := range []string{binary, strings.ToLower(name)} {
			if id, found := s.byUUID.Get(uuid); found {
				ids = append(ids, id)
			}
		}
	}
	return s.recordsOf(StoredGroups, ids)
}

// recordsOf returns the records that a source has for some ids, once each and sorted by DN,
// so that no answer depends on the order in which entries arrived.
func (s *store) recordsOf(source SourceID, ids []uint32) []*record {
	records := make([]*record, 0, len(ids))
	for _, id := range ids {
		if r := s.record(source, id); r != nil {
			records = append(records, r)
		}
	}
	slices.SortFunc(records, func(a, b *record) int { return strings.Compare(string(a.key), string(b.key)) })
	return slices.Compact(records)
}

// holders returns the stored groups that hold an entry at any depth. The last answer is
// remembered, because one rule after another asks about the same entry.
func (w *world) holders(member *record) *roaring.Bitmap {
	if w.lastMember != member {
		w.lastMember, w.lastHolders = member, w.above(member, w.parents)
	}
	return w.lastHolders
}

// listers returns the stored groups that list an entry, or are its primary group.
func (s *store) listers(member *record) []uint32 {
	groups := s.referring(byMember, member.key)
	for login := range fields(member.field(s.plan.login)) {
		groups = append(groups, s.postings[byMemberUID].Get(login)...)
	}
	for _, id := range s.postings[byGroupRID].Get(member.first(attrPrimaryGroup)) {
		if sameDomain(member, s.record(StoredGroups, id)) {
			groups = append(groups, id)
		}
	}
	return groups
}

// parents is listers, with the groups that memberOf adds.
func (s *store) parents(member *record) []uint32 {
	groups := s.listers(member)
	for key := range s.memberOf(member) {
		if group := s.find(StoredGroups, key); group == nil {
			groups = append(groups, s.referring(byMember, key)...)
		} else if !group.listsItsMembers() {
			groups = append(groups, group.id)
		}
	}
	return groups
}

// above returns the stored groups that steps lead to from an entry. A cycle just ends the walk.
func (s *store) above(member *record, step func(*record) []uint32) *roaring.Bitmap {
	found := roaring.New()
	for queue := step(member); len(queue) > 0; queue = queue[1:] {
		if found.CheckedAdd(queue[0]) {
			queue = append(queue, step(s.record(StoredGroups, queue[0]))...)
		}
	}
	return found
}

// directMembers returns the entries that a stored group lists, or is the primary group of.
func (s *store) directMembers(id uint32) *roaring.Bitmap {
	group, members := s.record(StoredGroups, id), roaring.New()
	if group == nil {
		return members
	}
	add := func(key string) {
		member, found := s.byKey.Get(s.referent(key))
		if found {
			members.Add(member)
		}
		if !found || s.record(StoredGroups, member) == nil && s.subject(member) == nil {
			members.AddMany(s.saidToBeIn(directory.Key(key)))
		}
	}
	for value := range fields(group.field(attrMember)) {
		add(s.plan.dnTerm(value))
	}
	for value := range fields(group.field(attrUniqueMember)) {
		add(s.plan.uniqueMemberTerm(value))
	}
	for login := range fields(group.field(attrMemberUID)) {
		for _, member := range s.postings[byLogin].Get(s.plan.profile.Schema.FoldText(login)) {
			// Unlike a login, memberUid is case-exact.
			if slices.Contains(s.target(member).Values(s.plan.login), login) {
				members.Add(member)
			}
		}
	}
	for _, member := range s.postings[byPrimaryGroup].Get(ridTerm(group.first(attrSID))) {
		if sameDomain(s.target(member), group) {
			members.Add(member)
		}
	}
	return members
}

// withMembers returns some entries and, for the stored groups among them, their members at any depth.
func (w *world) withMembers(entries *roaring.Bitmap) *roaring.Bitmap {
	found, opened := entries.Clone(), roaring.New()
	for {
		groups := roaring.And(found, w.held[StoredGroups])
		if groups.AndNot(opened); groups.IsEmpty() {
			return found
		}
		opened.Or(groups)
		for id := range roaring.Values(groups) {
			found.Or(w.listed(id))
			found.AddMany(w.unlisted(w.record(StoredGroups, id)))
		}
	}
}

// listed is directMembers, remembered.
func (w *world) listed(id uint32) *roaring.Bitmap {
	if w.lists == nil {
		w.lists = map[uint32]*roaring.Bitmap{}
	}
	if w.lists[id] == nil {
		w.lists[id] = w.directMembers(id)
	}
	return w.lists[id]
}

// ComputedGroups returns the stored groups that rules depend on, and whose members the upstream
// works out from a memberURL. They change without any report.
func (s *State) ComputedGroups() (dns []directory.DN) {
	w, used := s.world(), s.held[StoredGroups]
	if !s.plan.demand.allGroups {
		used = w.withMembers(s.namedStored())
	}
	for _, group := range s.recordsOf(StoredGroups, roaring.And(used, s.held[StoredGroups]).ToArray()) {
		if group.field(attrMemberURL) != "" {
			dns = append(dns, group.name())
		}
	}
	return dns
}

// namedStored returns the stored groups that rules name.
func (s *State) namedStored() *roaring.Bitmap {
	ids := roaring.New()
	for _, d := range s.plan.definitions {
		for _, name := range slices.Concat(d.needs.Groups, d.needs.MemberOf) {
			for _, group := range s.storedCandidates(d, name) {
				ids.Add(group.id)
			}
		}
	}
	return ids
}

// storedCandidates returns the stored groups that a name in a rule may stand for.
func (s *State) storedCandidates(d *definition, name string) []*record {
	return append(s.findStoredGroups(name), s.boundTo(d.bindingKey("rule", name, StoredGroups), []SourceID{StoredGroups})...)
}

// isUsual reports whether a stored group is of one of the usualGroupClasses.
func (s *store) isUsual(group *record) bool {
	entry := directory.Entry{Attributes: []directory.Attribute{{Name: "objectClass", Values: group.Values(attrClass)}}}
	return s.plan.profile.Schema.Compile(ofClass(usualGroupClasses...))(&entry) == directory.True
}
