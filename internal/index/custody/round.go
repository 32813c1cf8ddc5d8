package custody

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"sync"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/brake"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/store"
)

// round is one attempt at a step's decision, under a given list of holds. It changes nothing. If it finds a mass change,
// the next round has a hold for that, which may reach groups that this one had let through.
type round struct {
	*Step
	holds []*ledger.Hold
	// causes has what each hold still takes in, and cause is all of them together.
	causes []brake.Cause
	cause  brake.Cause

	rulings map[*table][]*ruling
	windows map[*table]brake.Window
	braked  []brake.Table
	// served is the rules' result with the groups that the round has overruled so far.
	served *evaluate.Result
}

// settle returns the round that finds no more mass changes.
func (s *Step) settle() *round {
	holds := s.holdsAtStart()
	for {
		r := &round{Step: s, holds: holds, rulings: map[*table][]*ruling{}, windows: map[*table]brake.Window{}, served: s.ruled}
		for _, hold := range holds {
			r.causes = append(r.causes, s.causeAtWork(hold))
		}
		r.cause = slices.Concat(r.causes...)
		for _, d := range s.ruled.Schedule.Order {
			if t := s.tables[d]; len(s.open[t]) > 0 {
				r.decideTable(t)
			}
		}
		cause, excess := brake.Catch(r.braked, r.cause, s.now)
		if cause == nil {
			return r
		}
		if s.beginsAsStored(s.byKey[excess.Table]) {
			cause = append(cause, unrecordedIn(excess.Table))
		}
		holds = append(holds, s.newHold(cause, excess))
	}
}

func (r *round) allRulings() iter.Seq[*ruling] {
	return slices.Values(slices.Concat(slices.Collect(maps.Values(r.rulings))...))
}

func (r *round) decideTable(t *table) {
	limits, window := r.limitsOf(t), brake.Window(nil)
	if limits != nil && !r.isDeliberate(t) && !r.isReleased(t.key) {
		window = r.memory.Tables[t.key].Window.Within(limits.Window, r.now)
	}
	j := &judge{round: r, table: t, counts: limits != nil, passed: window.Delta(), touched: r.touchedIn(t), excused: r.excusedIn(t)}
	j.withheldFromInputs = sync.OnceValue(func() *roaring.Bitmap { return r.ofInputs(t, (*ruling).withheld) })
	overruled, changes := evaluate.Drafts{}, []brake.Change(nil)
	for _, a := range r.open[t] {
		ruling := j.rule(a)
		r.rulings[t], changes = append(r.rulings[t], ruling), append(changes, ruling.counted...)
		if passed := j.passed.Of(a.key); passed.People().Intersects(ruling.uncounted) {
			window = window.Without(a.key, ruling.uncounted)
		}
		if !ruling.withheld().IsEmpty() {
			overruled[a.place()] = r.serve(ruling)
		}
	}
	r.served, r.windows[t] = r.served.Overruled(overruled, store.Absentees{}), window
	if limits != nil {
		r.braked = append(r.braked, brake.Table{Key: t.key, Limits: *limits, Window: window, Changes: changes, Size: r.sizesOf(t)})
	}
}

// isDeliberate reports whether all that a table's rule changes in this step is meant.
func (s *Step) isDeliberate(t *table) bool {
	return s.isNew(t) && !s.beginsAsStored(t) || slices.Contains(s.entry.Edited, t.key)
}

func (s *Step) isReleased(table string) bool {
	return slices.ContainsFunc(s.entry.Releases, func(r ledger.Release) bool { return r.Table == table && r.By != "" })
}

func (s *Step) sizesOf(t *table) func(group string) int {
	return func(group string) int {
		if group == "" && t.Reader != nil {
			return s.sizes()[t.key]
		}
		return int(s.groupOf(t, cmp.Or(group, t.key)).Members.GetCardinality())
	}
}

// sizes counts the members of all groups by their tables. It does so once, and enter keeps the counts true.
func (c *Custodian) sizes() map[string]int {
	if c.tableSizes == nil {
		c.tableSizes = map[string]int{}
		for _, record := range c.memory.Groups {
			c.count(record, 1)
		}
	}
	return c.tableSizes
}

func (c *Custodian) count(record *ledger.Group, sign int) {
	if c.tableSizes != nil && record != nil {
		c.tableSizes[record.Table] += sign * int(record.Members.GetCardinality())
	}
}

// touchedIn returns a test for those whose reasons to wait in a table must be looked at again.
func (s *Step) touchedIn(t *table) func(waiting *roaring.Bitmap) *roaring.Bitmap {
	touched := sync.OnceValue(func() *roaring.Bitmap {
		ids := s.evaluation.Touched(t.Definition)
		if ids == nil || !evaluate.SameError(s.before.OutcomeOf(t.Definition).Err, s.ruled.OutcomeOf(t.Definition).Err) {
			return nil
		}
		return roaring.Or(s.people.numbersOf(roaring.And(ids, s.ruled.Roster().Everyone())), roaring.Xor(s.before.people.present, s.people.present))
	})
	return func(waiting *roaring.Bitmap) *roaring.Bitmap {
		if waiting.IsEmpty() || touched() == nil {
			return waiting
		}
		return roaring.And(waiting, touched())
	}
}

// excusedIn returns those who only follow a deliberate change to a group that a table's rule refers to.
func (r *round) excusedIn(t *table) *roaring.Bitmap {
	meant := r.ofInputs(t, func(input *ruling) *roaring.Bitmap { return input.meant })
	if len(t.Needs.Groups) > 0 || t.ReadsGroupList() {
		meant.Or(r.givenBack)
	}
	if t.Depth != 0 {
		meant.Or(r.people.numbersOf(roaring.And(r.evaluation.Swayed(t.Definition, r.people.idsOf(meant)), r.ruled.Roster().Everyone())))
	}
	return meant
}

// ofInputs gathers people from the rulings on the groups that a table's rule refers to.
func (r *round) ofInputs(t *table, people func(*ruling) *roaring.Bitmap) *roaring.Bitmap {
	all := roaring.New()
	for _, input := range r.ruled.Schedule.Inputs(t.Definition) {
		for _, ruling := range r.rulings[r.tables[input]] {
			all.Or(people(ruling))
		}
	}
	return all
}
