package store

import (
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
)

// Roster shows the users and devices of a store, the subjects. They are known by ids. An id keeps its
// meaning for as long as the entry keeps its DN, and may then be given to another.
type Roster struct{ store *Store }

// Roster returns the store's subjects.
func (s *Store) Roster() Roster { return Roster{s} }

// Everyone returns all subjects.
func (r Roster) Everyone() *roaring.Bitmap { return r.store.everyone }

// Users returns the subjects that [users] selects.
func (r Roster) Users() *roaring.Bitmap { return r.store.held[plan.Users] }

// Devices returns the subjects that [devices] selects.
func (r Roster) Devices() *roaring.Bitmap { return r.store.held[plan.Devices] }

// IsAbsent reports whether a subject is gone, and only a hold keeps it in some groups.
func (r Roster) IsAbsent(id uint32) bool { return r.store.absent.byID[id] != nil }

// MemberID returns the id of the subject with this DN, which must be in the upstream's spelling.
func (r Roster) MemberID(key directory.Key) (uint32, bool) {
	if id, found := r.store.byKey.Get(key); found && r.store.Subject(id) != nil {
		return id, true
	}
	id, found := r.store.absent.byKey[key]
	return id, found
}

// MemberIDsByLogin returns the subjects whose login the upstream takes for this one.
func (r Roster) MemberIDsByLogin(login string) []uint32 {
	login = r.store.Plan.Profile.Schema.FoldText(login)
	ids := append(r.store.postings[plan.ByLogin].Get(login), r.store.absent.byLogin[login]...)
	if len(ids) == 0 || (len(ids) == 1 && r.store.Subject(ids[0]) != nil) {
		return ids
	}
	ids = slices.Compact(slices.Sorted(slices.Values(ids)))
	return slices.DeleteFunc(ids, func(id uint32) bool { return r.store.Subject(id) == nil })
}

// closestLogins narrows the holders of a login to those who spell it with the same accents, if any do.
func (r Roster) closestLogins(login string) []uint32 {
	ids, label := r.MemberIDsByLogin(login), r.store.Plan.Profile.Schema.FoldLabel
	closest := slices.DeleteFunc(slices.Clone(ids), func(id uint32) bool {
		return !slices.ContainsFunc(r.store.Subject(id).Values(r.store.Plan.Login), func(own string) bool { return label(own) == label(login) })
	})
	if len(closest) == 0 {
		return ids
	}
	return closest
}

// Find returns the subject with this DN, or those with this login.
func (r Roster) Find(name string) []uint32 {
	if dn, ok := directory.AsDN(name); ok {
		if id, found := r.MemberID(r.store.Resolve(dn.Key())); found {
			return []uint32{id}
		}
	}
	return r.closestLogins(name)
}

// Search returns up to limit subjects: those that Find gives, then those with the text in their
// login or in the first part of their DN, ignoring case.
func (r Roster) Search(text string, limit int) []uint32 {
	exact := r.Find(text)
	found := exact[:min(len(exact), limit):min(len(exact), limit)]
	text = directory.Normalize(text)
	for id := range roaring.Values(roaring.AndNot(r.store.everyone, roaring.BitmapOf(exact...))) {
		if len(found) >= limit {
			break
		}
		if strings.Contains(r.MemberKey(id).Loose().FirstValue(), text) || strings.Contains(directory.Normalize(r.MemberLogin(id)), text) {
			found = append(found, id)
		}
	}
	return found
}

// MemberDN returns a subject's DN as the upstream spells it, or "" for an unknown id.
func (r Roster) MemberDN(id uint32) string {
	if subject := r.store.Subject(id); subject != nil {
		return subject.dn
	}
	return ""
}

// MemberName returns a subject's DN, or the root for an unknown id.
func (r Roster) MemberName(id uint32) directory.DN {
	if subject := r.store.Subject(id); subject != nil {
		return subject.ParsedDN()
	}
	return directory.DN{}
}

// MemberKey returns a subject's normalized DN, or "" for an unknown id.
func (r Roster) MemberKey(id uint32) directory.Key {
	if subject := r.store.Subject(id); subject != nil {
		return subject.key
	}
	return ""
}

// MemberLogin returns a subject's first login, or "" if it has none.
func (r Roster) MemberLogin(id uint32) string {
	if subject := r.store.Subject(id); subject != nil {
		return subject.First(r.store.Plan.Login)
	}
	return ""
}

// SortedDNs returns the DNs of some subjects.
func (r Roster) SortedDNs(ids *roaring.Bitmap) []string { //nolint:revive // DNs, not DNS
	var dns []string
	for id := range roaring.Values(ids) {
		dns = append(dns, r.MemberDN(id))
	}
	slices.Sort(dns)
	return dns
}

// Holds reports whether any source holds the entry.
func (r Roster) Holds(key directory.Key) bool {
	_, found := r.store.byKey.Get(key)
	return found
}

// HeldBelow returns how many of an entry's children are held, or lead to one that is.
func (r Roster) HeldBelow(key directory.Key) int {
	children, _ := r.store.branches.Get(key)
	return children
}

// Respell returns the upstream's own spelling of a name, if the entry is held.
func (r Roster) Respell(dn directory.DN) directory.DN {
	if key := r.store.Resolve(dn.Key()); key != dn.Key() {
		id, _ := r.store.byKey.Get(key)
		return r.store.anyRecord(id).ParsedDN()
	}
	return dn
}
