package groups

import (
	"iter"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/internal/groups/cow"
)

// State is the directory and its dynamic groups at one moment. It never changes, and callers
// must not change the bitmaps and slices that it returns.
//
// Users and devices, the subjects, are known by ids. An id keeps its meaning for as long as
// the entry keeps its DN, and may then be given to another.
type State struct {
	store
	at  time.Time // when the rules were evaluated
	due time.Time // when the clock may first change a verdict, or zero

	schedule *schedule
	outcomes cow.Table[*outcome] // by definition.index
	claims   cow.Map[directory.Key, []*claim]
	movers   movers
	// bindings holds the identifiers behind names, and inherited those of the Index that this one replaces.
	bindings, inherited cow.Map[string, []string]

	groups      cow.Map[directory.Key, *Group]
	accented    cow.Map[directory.Key, directory.Key] // keys of groups, by the other form that the upstream folds them to
	bySlot      cow.Table[*Group]
	order       []uint32            // slots, as Groups yields them
	memberships cow.Table[[]uint32] // the slots of each subject's groups, ascending
	grouped     *roaring.Bitmap
}

// nobody is shared, so it is never changed.
var nobody = roaring.New()

func emptyState(p *plan) *State {
	return &State{store: emptyStore(p), grouped: nobody, movers: movers{ids: nobody}}
}

// Profile describes the upstream.
func (s *State) Profile() *directory.Profile { return s.plan.profile }

// Base returns groups.base.
func (s *State) Base() directory.DN { return s.plan.config.Groups.Base }

// BaseIsVirtual reports whether the upstream has no entry at Base.
func (s *State) BaseIsVirtual() bool { return s.held[Container].IsEmpty() }

// Groups yields the groups in the order of the configuration, and those of one for_each by name.
func (s *State) Groups() iter.Seq[*Group] {
	return func(yield func(*Group) bool) {
		for _, slot := range s.order {
			if !yield(s.bySlot.Get(slot)) {
				return
			}
		}
	}
}

// GroupCount returns the number of groups.
func (s *State) GroupCount() int { return len(s.order) }

// GroupsOf returns the dynamic groups of a subject, in a new slice.
func (s *State) GroupsOf(id uint32) []*Group {
	slots := s.memberships.Get(id)
	groups := make([]*Group, len(slots))
	for i, slot := range slots {
		groups[i] = s.bySlot.Get(slot)
	}
	return groups
}

// Everyone returns all subjects.
func (s *State) Everyone() *roaring.Bitmap { return s.everyone }

// Users returns the subjects that [users] selects.
func (s *State) Users() *roaring.Bitmap { return s.held[Users] }

// Devices returns the subjects that [devices] selects.
func (s *State) Devices() *roaring.Bitmap { return s.held[Devices] }

// Grouped returns the subjects that are in at least one group.
func (s *State) Grouped() *roaring.Bitmap { return s.grouped }

// MemberID returns the id of the subject with this DN, which must be in the upstream's spelling.
func (s *State) MemberID(key directory.Key) (uint32, bool) {
	id, found := s.byKey.Get(key)
	return id, found && s.subject(id) != nil
}

// MemberIDsByLogin returns the subjects whose login the upstream takes for this one.
func (s *State) MemberIDsByLogin(login string) []uint32 {
	ids := s.postings[byLogin].Get(s.plan.profile.Schema.FoldText(login))
	if len(ids) == 0 || (len(ids) == 1 && s.subject(ids[0]) != nil) {
		return ids
	}
	ids = slices.Compact(slices.Sorted(slices.Values(ids)))
	return slices.DeleteFunc(ids, func(id uint32) bool { return s.subject(id) == nil })
}

// MemberDN returns a subject's DN as the upstream spells it, or "" for an unknown id.
func (s *State) MemberDN(id uint32) string {
	if r := s.subject(id); r != nil {
		return r.dn
	}
	return ""
}

// MemberKey returns a subject's normalized DN, or "" for an unknown id.
func (s *State) MemberKey(id uint32) directory.Key {
	if r := s.subject(id); r != nil {
		return r.key
	}
	return ""
}

// MemberLogin returns a subject's first login, or "" if it has none.
func (s *State) MemberLogin(id uint32) string {
	if r := s.subject(id); r != nil {
		return r.first(s.plan.login)
	}
	return ""
}

// Holds reports whether any source holds the entry.
func (s *State) Holds(key directory.Key) bool {
	_, found := s.byKey.Get(key)
	return found
}

// clockWentBack reports whether the clock was set back, so that deadlines cannot be trusted.
// Callers that read the clock just before waiting for the writer's lock do not count.
func (s *State) clockWentBack(now time.Time) bool {
	return now.Round(0).Before(s.at.Add(-time.Minute))
}
