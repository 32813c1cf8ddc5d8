// Package groups is the published state: the dynamic groups as clients see them, indexed both ways.
package groups

import (
	"iter"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/orgtree"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// State is the directory and its dynamic groups at one moment. It never changes, and callers
// must not change the bitmaps and slices that it returns.
type State struct {
	store.Roster
	result *evaluate.Result

	groups        cow.Map[directory.Key, *Group]
	bySlot        cow.Table[*Group]
	order         []uint32            // slots, as Groups yields them
	memberships   cow.Table[[]uint32] // the slots of each subject's groups, ascending
	grouped       *roaring.Bitmap
	adopted       []*Group
	adoptedByName func() map[string][]*Group // made when it is first asked for
	below         map[directory.Key]int      // how many virtual groups stand under each base
}

// Group is a dynamic group as clients see it. It never changes: a State has a new *Group whenever
// a client could see a difference, and otherwise shares the old one, so the pointer can key a cache.
type Group struct {
	*evaluate.Group
	// Modified is in whole seconds and grows with each change, even if that takes it ahead of the clock.
	Created, Modified time.Time

	slot uint32
}

// Slot returns a small number that no other group of the State has.
func (g *Group) Slot() uint32 { return g.slot }

// Handle returns the group's name if it stands under groups.base, and otherwise its DN: a name can recur elsewhere.
func (g *Group) Handle() string {
	if g.Adoption == nil && g.Definition.Base.IsRoot() {
		return g.Name
	}
	return g.DN.String()
}

// members treats a group that does not exist as an empty one.
func (g *Group) members() *roaring.Bitmap {
	if g == nil {
		return cow.Nobody
	}
	return g.Members
}

// Empty returns the state before the first load.
func Empty(p *plan.Plan) *State {
	empty := evaluate.Empty(p)
	return &State{Roster: empty.Roster(), result: empty, grouped: cow.Nobody}
}

// Result returns the evaluation behind the state.
func (s *State) Result() *evaluate.Result { return s.result }

// Units returns the organization tree.
func (s *State) Units() orgtree.Tree { return orgtree.Of(s.result.Store) }

// Profile describes the upstream.
func (s *State) Profile() *directory.Profile { return s.result.Plan.Profile }

// Config returns the configuration that the state follows.
func (s *State) Config() *config.Config { return s.result.Plan.Config }

// Base returns groups.base.
func (s *State) Base() directory.DN { return s.result.Plan.Config.Groups.Base }

// Bases returns the entries under which virtual groups stand, with groups.base first.
func (s *State) Bases() []directory.DN { return s.result.Plan.Bases }

// IsVirtualBase reports whether the upstream has no entry at one of the Bases.
func (s *State) IsVirtualBase(base directory.DN) bool {
	return s.result.Held(plan.Container).IsEmpty() || s.result.Find(plan.Container, s.result.Resolve(base.Key())) == nil
}

// HasGroups reports whether a virtual group stands directly under one of the Bases.
func (s *State) HasGroups(base directory.DN) bool { return s.below[base.Key()] > 0 }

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

// Group returns the dynamic group that has this key, or that the upstream would take the name for, or nil.
func (s *State) Group(key directory.Key) *Group {
	if group := s.groupAt(key); group != nil || key == "" {
		return group
	}
	if alike := s.result.Group(key); alike != nil {
		return s.groupAt(alike.DN.Key())
	}
	return nil
}

func (s *State) groupAt(key directory.Key) *Group {
	group, _ := s.groups.Get(key)
	return group
}

// GroupsNamed returns the dynamic groups with this name or DN. A name can recur under another base.
func (s *State) GroupsNamed(name string) (found []*Group) {
	for _, group := range s.result.VirtualGroupsNamed(name) {
		found = append(found, s.groupAt(group.DN.Key()))
	}
	schema := s.Profile().Schema
	dn, isDN := directory.AsDN(name)
	candidates := s.adopted
	if !isDN && candidates != nil {
		candidates = s.adoptedByName()[schema.FoldText(name)]
	}
	for _, group := range candidates {
		if schema.SameText(group.Name, name) || isDN && (schema.SameName(dn.Key(), group.DN.Key()) || schema.SameName(dn.Key(), group.Definition.DN.Key())) {
			found = append(found, group)
		}
	}
	return found
}

// GroupNamed returns the one dynamic group with this name or DN, or nil.
func (s *State) GroupNamed(name string) *Group {
	if found := s.GroupsNamed(name); len(found) == 1 {
		return found[0]
	}
	return nil
}

// Label is a group's name, or its DN if another has that name too.
func (s *State) Label(group *Group) string {
	if len(s.GroupsNamed(group.Name)) > 1 {
		return group.DN.String()
	}
	return group.Name
}

// Definition returns the [[group]] table that a group comes from.
func (s *State) Definition(group *Group) config.Group { return group.Definition.Group }

// GroupsOf returns the dynamic groups of a subject, in a new slice.
func (s *State) GroupsOf(id uint32) []*Group {
	slots := s.memberships.Get(id)
	groups := make([]*Group, len(slots))
	for i, slot := range slots {
		groups[i] = s.bySlot.Get(slot)
	}
	return groups
}

// Grouped returns the subjects that are in at least one virtual group.
func (s *State) Grouped() *roaring.Bitmap { return s.grouped }
