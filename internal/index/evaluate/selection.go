package evaluate

import (
	"errors"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/cow"
	"ldapd/internal/index/plan"
	"ldapd/rules"
)

// Selection is a rule's verdict on every subject of its population.
type Selection struct {
	Bound            *rules.Bound // nil if err is set, or there is no rule
	Err              error
	Warnings         []*rules.Error
	strays           []Stray
	tracked          tracked
	incomplete       bool // a name matched nobody, here or in a group referred to
	members, unknown *roaring.Bitmap
	until            time.Time // when the clock may first change a verdict
}

// amount says how much of a selection has changed.
type amount int

const (
	unchanged amount = iota
	dirtyOnly
	whole
)

// Up to this many subjects, evaluating each is cheaper than indexing their values first.
const fewSubjects = 32

// reselect brings a selection up to date. The zero selection is computed from scratch.
func (t *Transaction) reselect(d *plan.Definition, value rules.Value, s *Selection, dirty *roaring.Bitmap) amount {
	if d.Program == nil {
		*s = Selection{members: cow.Nobody, unknown: cow.Nobody}
		return unchanged
	}
	changed := unchanged
	rebound := (s.members == nil || t.namesChanged(d)) && t.rebind(d, value, s)
	switch {
	case s.Err != nil && !rebound:
	case s.Err != nil:
		s.members, s.unknown, s.until, changed = cow.Nobody, cow.Nobody, time.Time{}, whole
	case rebound || t.expired(d, s):
		all := t.selector(d.Population, t.next.Held(d.Population)).Select(s.Bound)
		s.members, s.unknown, s.until, changed = all.Members, all.Unknown, all.Until, whole
	case t.revise(d, s, dirty):
		changed = dirtyOnly
	}
	t.next.due = sooner(t.next.due, s.until)
	return changed
}

func (t *Transaction) namesChanged(d *plan.Definition) bool {
	return (t.unitsRenamed && d.Needs.Organizations) || (t.groupsRenamed && d.Needs.MemberOfByName) || t.trailsChanged(d) ||
		((t.groupsRenamed || t.rewired) && len(d.Needs.Groups)+len(d.Needs.MemberOf)+len(t.next.sight) > 0)
}

func (t *Transaction) expired(d *plan.Definition, s *Selection) bool {
	return reached(s.until, t.next.At) || (d.Needs.Clock && t.prev.clockWentBack(t.next.At)) ||
		(t.rewired && len(d.Needs.Groups) > 0) || t.resighted(d)
}

// rebind resolves the rule's names again, and reports whether they now mean something else.
func (t *Transaction) rebind(d *plan.Definition, value rules.Value, s *Selection) bool {
	old := *s
	t.next.viewer, t.next.strays, t.next.tracked = d, nil, tracked{}
	s.Bound, s.Err = t.next.bindRule(d, value)
	s.Warnings, s.strays, s.incomplete, s.tracked = nil, nil, false, t.next.tracked
	if s.Err != nil {
		s.Bound = nil
		return !SameError(s.Err, old.Err) || !slices.Equal(s.tracked.marks, old.tracked.marks)
	}
	s.Warnings, s.strays = s.Bound.Warnings(), slices.Clip(t.next.strays)
	s.incomplete, _ = t.next.doubtInSight()
	s.incomplete = s.incomplete || s.tracked.lacksBase || len(s.Warnings) > 0 || slices.ContainsFunc(d.Needs.Groups, func(name string) bool {
		return slices.ContainsFunc(t.next.FindGroups(name), func(g rules.Group) bool { return g.Incomplete })
	}) || slices.ContainsFunc(d.Needs.MemberOf, func(name string) bool {
		return slices.ContainsFunc(t.next.VirtualGroupsNamed(name), func(g *Group) bool { return g.incomplete && slices.Contains(d.RefersTo, g.Definition) })
	})
	return old.Bound == nil || !s.Bound.Same(old.Bound) || s.incomplete != old.incomplete ||
		!SameWarnings(s.Warnings, old.Warnings) || !slices.Equal(s.strays, old.strays) || !slices.Equal(s.tracked.marks, old.tracked.marks)
}

func (w *World) bindRule(d *plan.Definition, value rules.Value) (*rules.Bound, error) {
	if err := w.Schedule.Cycles[d]; err != nil {
		return nil, errors.Join(err, errors.New("it leads through an adopted group, or a stored group that lists a dynamic one"))
	}
	if d.Needs.Mover && w.movers.err != nil {
		return nil, w.movers.err
	}
	if _, err := w.doubtInSight(); err != nil {
		return nil, err
	}
	return d.Program.Bind(w, value)
}

// revise evaluates the dirty subjects alone, and reports whether a verdict changed.
func (t *Transaction) revise(d *plan.Definition, s *Selection, dirty *roaring.Bitmap) bool {
	members, unknown := s.members, s.unknown
	if dirty.GetCardinality() > fewSubjects {
		some := t.selector(d.Population, dirty).Select(s.Bound)
		s.members, s.unknown = cow.Replace(members, dirty, some.Members), cow.Replace(unknown, dirty, some.Unknown)
		s.until = sooner(s.until, some.Until)
	} else {
		dirty.Iterate(func(id uint32) bool {
			verdict := t.verdict(d, s.Bound, id)
			s.members = cow.With(s.members, id, verdict.Truth == rules.True)
			s.unknown = cow.With(s.unknown, id, verdict.Truth == rules.Unknown)
			s.until = sooner(s.until, verdict.Until)
			return true
		})
	}
	return s.members != members || s.unknown != unknown
}

func (t *Transaction) verdict(d *plan.Definition, bound *rules.Bound, id uint32) rules.Verdict {
	r := t.next.Record(d.Population, id)
	if r == nil {
		return rules.Verdict{Truth: rules.False}
	}
	return bound.Evaluate(t.next, t.next.Entry(r), t.next.At)
}

type selectorKey struct {
	population plan.SourceID
	ids        *roaring.Bitmap
}

// selector returns the bulk evaluator for a set of ids. All definitions share it, and with it
// the value indexes that it builds.
func (t *Transaction) selector(population plan.SourceID, ids *roaring.Bitmap) *rules.Selector {
	w, key := t.next, selectorKey{population, ids}
	shared := len(w.sight) == 0 // or its index of memberOf would hold adopted groups
	if known := t.selectors[key]; known != nil && shared {
		return known
	}
	entry := func(id uint32) rules.Entry { return w.Entry(w.Record(population, id)) }
	selector := rules.NewSelector(w, roaring.And(ids, w.Held(population)), entry, w.At)
	if shared {
		t.selectors[key] = selector
	}
	return selector
}

// RuleStrays counts the names in the rule that follow a renamed entry.
func (s *Selection) RuleStrays() int { return len(s.strays) }
