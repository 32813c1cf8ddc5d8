// Package evaluate runs the rules on a store, and after a change on the subjects that it can affect.
package evaluate

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/mover"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
	"ldapd/rules"
)

// Transaction makes the next result from the previous one and a change to the entries. It works out
// which subjects the change can affect (impact.go), and evaluates the rules for those alone.
type Transaction struct {
	edition    cow.Edition
	prev, next *World
	entries    store.Delta
	tracker    *mover.Tracker
	// first is set when nothing has been evaluated yet, so that there is no point in tracking changes.
	first bool

	impact
	affected   *roaring.Bitmap // the definitions whose rules may hold for a touched subject; nil for all
	neighbours map[*plan.Definition][]directory.Key
	selectors  map[selectorKey]*rules.Selector
	drafts     Drafts
	// accepted holds the DNs of the groups that may differ from the previous result's.
	accepted map[directory.Key]struct{}
}

// Inputs are what a transaction reads beside the entries.
type Inputs struct {
	Now time.Time
	// Movers is nil while [mover] is off, or its file cannot be read for MoversErr.
	Movers    *mover.Tracker
	MoversErr error
	// Inherit is the last result under the configuration before, whose names keep their entries.
	Inherit *Result
	// Bindings stands in for it after a restart.
	Bindings map[string][]string
	// Past must know of the entries of this transaction already.
	Past membership.Past
}

// Drafts are groups by their keys. A nil group is one that vanishes.
type Drafts map[directory.Key]*Group

// Run makes the result that follows another.
func Run(prev *Result, entries store.Delta, in Inputs) *Transaction {
	t := newTransaction(prev, *prev, entries.Next, in.Now)
	t.entries, t.tracker, t.next.movers.err = entries, in.Movers, in.MoversErr
	t.next.earlier = t.prev.stored
	if in.Inherit != nil {
		t.next.inherited, t.next.earlier = in.Inherit.bindings, membership.Of(in.Inherit.Store)
	}
	for key, identifiers := range in.Bindings {
		t.next.inherited.Set(t.edition, key, identifiers)
	}
	if t.next.past = cmp.Or[membership.Past](in.Past, membership.NoPast{}); t.first {
		t.next.inheritFromFormerTables()
	}
	t.assess()
	t.next.bindAdmitted()
	t.watchExceptions()
	t.trackMovers()
	t.trackInactive()
	t.affected, t.neighbours = t.candidates(), t.neighbourChanges()
	for _, d := range t.next.Schedule.Order {
		t.run(d)
	}
	return t
}

func newTransaction(prev *Result, next Result, entries *store.Store, now time.Time) *Transaction {
	next.Store, next.At, next.due = entries, now.Round(0), time.Time{}
	t := &Transaction{
		edition:   cow.NewEdition(),
		prev:      prev.World(),
		next:      next.World(),
		first:     !prev.Loaded(),
		impact:    newImpact(),
		selectors: map[selectorKey]*rules.Selector{},
		accepted:  map[directory.Key]struct{}{},
	}
	t.next.edition, t.prev.sight, t.next.sight = t.edition, nil, nil
	return t
}

// run brings the groups of a definition up to date, and returns those that may have changed.
func (t *Transaction) run(d *plan.Definition) Drafts {
	t.drafts = nil
	t.look(d)
	if t.affected == nil || t.affected.Contains(d.Index) || !t.onlyTouchedMatter(d) {
		t.evaluate(d)
	}
	for _, key := range t.neighbours[d] {
		t.settle(key)
	}
	for key, group := range t.drafts {
		t.accept(key, group)
	}
	return t.drafts
}

// Result returns the new result.
func (t *Transaction) Result() *Result { return t.next.Result }

// Changed yields the keys of the groups in which it may differ from the previous one.
func (t *Transaction) Changed() iter.Seq[directory.Key] { return maps.Keys(t.accepted) }

// Try evaluates a definition that is not in the plan, in a result of its own.
func (s *Result) Try(d *plan.Definition) (*Result, []*Group) {
	t := newTransaction(Empty(s.Plan), *s, s.Store, s.Plan.Now())
	t.next.claims = cow.Map[directory.Key, []*Claim]{} // it does not collide with the family that it may replace
	drafts := t.run(d)
	groups := slices.DeleteFunc(slices.Collect(maps.Values(drafts)), func(g *Group) bool { return g == nil })
	slices.SortFunc(groups, CompareGroups)
	return t.next.Result, groups
}
