package groups

import (
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
)

// findStoredGroups returns the upstream's groups that have this cn, DN or GUID.
func (s *store) findStoredGroups(name string) []*record {
	ids := s.postings[byGroupName].Get(directory.Normalize(name))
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
		if id, found := s.byKey.Get(dn.Key()); found {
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
	if w.lastMember == member {
		return w.lastHolders
	}
	direct := w.postings[byMember].Get(string(member.key))
	for login := range fields(member.field(w.plan.login)) {
		direct = append(direct, w.postings[byMemberUID].Get(login)...)
	}
	direct = append(direct, w.postings[byGroupRID].Get(member.first(attrPrimaryGroup))...)
	w.lastMember, w.lastHolders = member, w.withHolders(direct)
	return w.lastHolders
}

// withHolders returns some stored groups and all that hold them. A cycle just ends the walk.
func (s *store) withHolders(groups []uint32) *roaring.Bitmap {
	found := roaring.New()
	for queue := groups; len(queue) > 0; queue = queue[1:] {
		if found.CheckedAdd(queue[0]) {
			queue = append(queue, s.postings[byMember].Get(string(s.record(StoredGroups, queue[0]).key))...)
		}
	}
	return found
}

// directMembers returns the entries that a stored group lists, or is the primary group of.
func (s *store) directMembers(id uint32) *roaring.Bitmap {
	group, members := s.record(StoredGroups, id), roaring.New()
	add := func(key string) {
		if member, found := s.byKey.Get(directory.Key(key)); found {
			members.Add(member)
		}
	}
	for value := range fields(group.field(attrMember)) {
		add(dnTerm(value))
	}
	for value := range fields(group.field(attrUniqueMember)) {
		add(uniqueMemberTerm(value))
	}
	for login := range fields(group.field(attrMemberUID)) {
		for _, member := range s.postings[byLogin].Get(directory.Normalize(login)) {
			// Unlike a login, memberUid is case-exact.
			if slices.Contains(s.target(member).Values(s.plan.login), login) {
				members.Add(member)
			}
		}
	}
	members.AddMany(s.postings[byPrimaryGroup].Get(ridTerm(group.first(attrSID))))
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

// withMemberOf is a record that derives memberOf from the stored groups that list it.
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
	for _, group := range e.store.recordsOf(StoredGroups, e.store.postings[byMember].Get(string(e.key))) {
		dns = append(dns, group.dn)
	}
	return dns
}
