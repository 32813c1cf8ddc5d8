package ledger

import (
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/brake"
)

// Translation puts one ledger into the terms of another: each numbers people in its own way, and has its own clock.
// It is for one goroutine.
type Translation struct {
	From, To *Roll
	// Shift is how far the clock of To is ahead.
	Shift time.Duration
	// Enrols adds to To the people whom it lacks. Otherwise they are left out.
	Enrols bool

	numbers []uint32
}

// Number returns 0 for someone who is left out.
func (t *Translation) Number(from uint32) uint32 {
	if int(from) < len(t.numbers) && t.numbers[from] != 0 {
		return t.numbers[from]
	}
	identity := t.From.Person(from).Identity
	if identity == "" {
		return 0
	}
	to := t.To.Number(identity)
	if to == 0 && t.Enrols {
		to = t.Update(from)
	}
	t.numbers = append(t.numbers, make([]uint32, max(int(from)+1-len(t.numbers), 0))...)
	t.numbers[from] = to
	return to
}

// Update makes To say of someone what From does, and returns their number there.
func (t *Translation) Update(from uint32) uint32 {
	p := t.From.Person(from)
	if p.Identity == "" {
		return 0
	}
	// The chain of those who were replaced is enrolled from its start, so that it is in the same order.
	if p.Replaces = t.Number(p.Replaces); p.Gone != 0 {
		p.Gone += int64(t.Shift / time.Second)
	}
	return t.To.put(p)
}

// People returns a new bitmap.
func (t *Translation) People(from *roaring.Bitmap) *roaring.Bitmap {
	numbers := from.ToArray()
	for i, number := range numbers {
		numbers[i] = t.Number(number)
	}
	slices.Sort(numbers)
	to := roaring.BitmapOf(numbers...)
	to.Remove(0)
	return to
}

// Group leaves the timestamps as clients saw them. Nil stays nil.
func (t *Translation) Group(from *Group) *Group {
	if from == nil {
		return nil
	}
	g := *from
	for _, people := range []**roaring.Bitmap{&g.Members, &g.Unknown, &g.Withheld, &g.Left, &g.Joined, &g.Departed, &g.Stored, &g.Overruled} {
		*people = t.People(*people)
	}
	if g.Kept = g.Members; from.Kept != from.Members {
		g.Kept = t.People(from.Kept)
	}
	return &g
}

// Table leaves nil as it is.
func (t *Translation) Table(from *Table) *Table {
	if from == nil {
		return nil
	}
	table := *from
	table.Window, table.Emptied = nil, map[string]*Group{}
	for _, p := range from.Window {
		p.First, p.At, p.People = p.First.Add(t.Shift), p.At.Add(t.Shift), t.People(p.People)
		table.Window = append(table.Window, p)
	}
	for key, g := range from.Emptied {
		table.Emptied[key] = t.Group(g)
	}
	return &table
}

// Holds returns new ones.
func (t *Translation) Holds(from []*Hold) (holds []*Hold) {
	for _, original := range from {
		h := original.Shifted(t.Shift)
		h.Waiting, h.Passed, h.Changes = t.Delta(h.Waiting), t.Delta(h.Passed), nil
		for _, c := range original.Changes {
			h.Changes = append(h.Changes, t.Change(c))
		}
		holds = append(holds, h)
	}
	return holds
}

// Shifted returns the hold by a clock that is so far ahead.
func (h Hold) Shifted(by time.Duration) *Hold {
	h.Since, h.Began, h.Last = h.Since.Add(by), h.Began.Add(by), h.Last.Add(by)
	return &h
}

// Change may come to have no people.
func (t *Translation) Change(c Change) Change {
	c.At, c.People = c.At.Add(t.Shift), t.People(c.People)
	return c
}

// Delta returns a new one.
func (t *Translation) Delta(from brake.Delta) brake.Delta {
	to := brake.Delta{}
	for group, f := range from {
		to.Set(group, brake.Flips{Joins: t.People(f.Joins), Leaves: t.People(f.Leaves)})
	}
	return to
}
