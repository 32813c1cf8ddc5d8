package brake

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"
)

// Table is what is about to pass to the groups of one [[group]] table.
type Table struct {
	Key     string
	Limits  Limits
	Window  Window
	Changes []Change
	// Size returns the present members of a group, or for "" those of all the table's groups.
	Size func(group string) int
}

// Excess says where a mass change passed the limits.
type Excess struct {
	// Group is "" if it took all the groups of the table together.
	Table, Group string
	Joined       bool
	Limits       Limits
	// Members is the size at the start of the window.
	Members int
}

// While a hold is about one value of an attribute, so many people with another value may be the same import:
// it can rewrite each title in its own way.
const fewSharing = 2

// Catch returns the cause of the first mass change among the tables, or nil. held is the cause of all holds so far,
// to which none of the changes is due.
func Catch(tables []Table, held Cause, now time.Time) (Cause, Excess) {
	windows := make([]Window, len(tables))
	for i, t := range tables {
		windows[i] = t.Window.With(t.Changes, t.Limits, now)
	}
	for i, t := range tables {
		for _, m := range t.masses(windows[i], held) {
			changes := slices.DeleteFunc(slices.Clone(t.Changes), func(c Change) bool { return !m.takesIn(c) })
			if cause := causeOf(m.people, m.fact, changes, slices.Concat(windows...), held); cause != nil {
				return cause, m.Excess
			}
		}
	}
	return nil, Excess{}
}

// CauseOf returns what some changes in one direction have in common, or nil.
func CauseOf(changes []Change, now time.Time) Cause {
	people := roaring.New()
	for _, c := range changes {
		people.Add(c.Person)
	}
	return causeOf(people, Fact{}, changes, Window{}.With(changes, Limits{}, now), nil)
}

// mass is the people who pass the limits in one place, for one fact.
type mass struct {
	Excess
	fact   Fact
	people *roaring.Bitmap
	count  int // a person counts once for each group
}

func (m *mass) takesIn(c Change) bool {
	return c.Joined == m.Joined && (m.Group == "" || c.Group == m.Group) && slices.ContainsFunc(c.Reason.Facts(), Cause{m.fact}.Covers)
}

// masses counts a window by subject: for each group, and for all together. The largest comes first.
func (t Table) masses(w Window, held Cause) []*mass {
	if len(t.Changes) == 0 {
		return nil
	}
	type place struct {
		group  string
		joined bool
		fact   Fact
	}
	counts := map[place]*mass{}
	count := func(at place, limits Limits, people *roaring.Bitmap) {
		if counts[at] == nil {
			counts[at] = &mass{Excess: Excess{t.Key, at.group, at.joined, limits, 0}, fact: at.fact, people: roaring.New()}
		}
		counts[at].people.Or(people)
		counts[at].count += int(people.GetCardinality())
	}
	wary := t.Limits
	wary.Count = min(wary.Count, fewSharing)
	for _, p := range w {
		for _, f := range p.Facts {
			count(place{"", p.Joined, f.general()}, t.Limits, p.People)
			count(place{p.Group, p.Joined, f.general()}, t.Limits, p.People)
			if f.Value != AnyValue && slices.ContainsFunc(held, f.sameSubject) {
				count(place{p.Group, p.Joined, f}, wary, p.People)
			}
		}
	}
	found := slices.DeleteFunc(slices.Collect(maps.Values(counts)), func(m *mass) bool {
		if m.count > m.Limits.Count {
			m.Members = t.sizeAtStart(m.Group)
		}
		return !m.Limits.Passed(m.Members, m.count)
	})
	slices.SortFunc(found, func(a, b *mass) int {
		return cmp.Or(b.count-a.count, cmp.Compare(a.Group, b.Group), compareBools(a.Joined, b.Joined), compareFacts(a.fact, b.fact))
	})
	return found
}

func (t Table) sizeAtStart(group string) int {
	joins, leaves := t.Window.keeping(func(p Passage) bool { return group == "" || p.Group == group }).Delta().Count()
	return max(t.Size(group)-joins+leaves, 0)
}

// causeOf returns the facts that most of some people share, in any group. Those with one value come first, and no
// more are taken than the changes need. It is nil if none of the changes is due to them.
func causeOf(people *roaring.Bitmap, counted Fact, changes []Change, all Window, held Cause) Cause {
	if len(changes) == 0 {
		return nil
	}
	exact, general := sharedFacts(people, all)
	if counted.Subject != "" { // an import may move people into one group and out of another, and each is judged by itself
		opposite := func(f Fact) bool { return f.Joined != counted.Joined }
		exact, general = slices.DeleteFunc(exact, opposite), slices.DeleteFunc(general, opposite)
	}
	cause := exact
	due := func() (count int) {
		both := slices.Concat(held, cause)
		for _, c := range changes {
			if c.Reason.IsDueTo(both) {
				count++
			}
		}
		return count
	}
	for len(general) > 0 && 2*due() <= len(changes) {
		cause, general = append(cause, general[0]), general[1:]
	}
	if due() == 0 {
		return nil
	}
	return cause
}

// sharedFacts returns a fact for each subject that has changed for more than half of some people: with its value if
// two thirds of those have the same, and else in general.
func sharedFacts(people *roaring.Bitmap, w Window) (exact, general Cause) {
	bySubject, byValue := map[Fact]*roaring.Bitmap{}, map[Fact]*roaring.Bitmap{}
	for _, p := range w {
		for _, f := range p.Facts {
			bySubject[f.general()] = roaring.Or(cmp.Or(bySubject[f.general()], roaring.New()), roaring.And(p.People, people))
			byValue[f] = roaring.Or(cmp.Or(byValue[f], roaring.New()), roaring.And(p.People, people))
		}
	}
	isShared := func(f Fact) bool { return 2*bySubject[f.general()].GetCardinality() > people.GetCardinality() }
	for _, f := range slices.SortedFunc(maps.Keys(byValue), compareFacts) {
		if f.Value != AnyValue && isShared(f) && 3*byValue[f].GetCardinality() >= 2*bySubject[f.general()].GetCardinality() {
			exact = append(exact, f)
		}
	}
	for _, f := range slices.SortedFunc(maps.Keys(bySubject), compareFacts) {
		if isShared(f) && !slices.ContainsFunc(exact, f.sameSubject) {
			general = append(general, f)
		}
	}
	return exact, general
}

func compareFacts(a, b Fact) int {
	return cmp.Or(cmp.Compare(a.Subject, b.Subject), cmp.Compare(a.Value, b.Value), compareBools(a.Joined, b.Joined))
}

func compareBools(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return 1
	}
	return -1
}
