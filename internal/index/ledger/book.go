package ledger

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/brake"
)

// Change is some people's joining or leaving one group, for one cause.
type Change struct {
	At     time.Time
	Group  string // its key
	Joined bool
	Cause  Cause
	People *roaring.Bitmap
}

// Book keeps a Memory up to date with the entries that it is given. It is for one goroutine.
type Book struct {
	*Memory
	present *roaring.Bitmap
	// waited holds, by group, what waited in the holds before the current entry.
	waited map[string][]Change
	// resuming is set until the first entry after a restart, and opening until the first of all.
	resuming, opening bool
}

// NewBook goes on from a memory, which is blank if no record has begun.
func NewBook(m *Memory) *Book {
	present := m.Roll.Where(func(p Person) bool { return p.Gone == 0 })
	return &Book{Memory: m, present: present, resuming: !present.IsEmpty(), opening: present.IsEmpty()}
}

// Enter returns the joins and leaves that an entry makes. It also completes the entry: a whole
// one then names what is gone too, and holds have their causes.
func (b *Book) Enter(e *Entry) (changes []Change) {
	if e.Whole {
		noteMissing(e.Groups, b.Groups)
		noteMissing(e.Tables, b.Tables)
	}
	if e.Adopted != nil {
		b.present = roaring.Or(b.present, e.Adopted)
	}
	b.waited = map[string][]Change{}
	for _, c := range e.Waited {
		b.waited[c.Group] = append(b.waited[c.Group], c)
	}
	for i := 0; e.Holds != nil && i < len(b.Holds); i++ {
		for _, c := range b.Holds[i].Changes {
			b.waited[c.Group] = append(b.waited[c.Group], c)
		}
	}
	if !b.opening { // at the very start nobody joins: they are members already
		for _, key := range slices.Sorted(maps.Keys(e.Groups)) {
			changes = append(changes, b.compare(e, b.Groups[key], e.Groups[key])...)
		}
	}
	if e.Holds != nil {
		b.Holds = nil
		for _, hold := range *e.Holds {
			b.Holds = append(b.Holds, b.withCauses(e, *hold))
		}
	}
	overlay(b.Groups, e.Groups)
	overlay(b.Tables, e.Tables)
	if e.Bindings != nil {
		b.Bindings = e.Bindings
	}
	if e.Present != b.present {
		moved := brake.Between(b.present, e.Present)
		b.Roll.SetGone(moved.Joins, 0)
		b.Roll.SetGone(moved.Leaves, e.At.Unix())
	}
	b.Source, b.present, b.resuming, b.opening = e.Source, e.Present, false, false
	return changes
}

func (b *Book) compare(e *Entry, before, after *Group) []Change {
	known := cmp.Or(after, before)
	if known == nil {
		return nil
	}
	absent := EmptyGroup()
	absent.Key, absent.Table = known.Key, known.Table
	q := inquiry{b, e, cmp.Or(before, absent), cmp.Or(after, absent)}
	flips := brake.Between(q.before.Members, q.after.Members)
	var adoption []Change
	if before == nil && !after.Stored.IsEmpty() {
		stored := roaring.And(after.Stored, e.Present)
		adoption = slices.DeleteFunc([]Change{
			{e.At, after.Key, false, Dropped, roaring.AndNot(stored, after.Members)},
			{e.At, after.Key, true, Staying, roaring.And(stored, after.Members)},
		}, func(c Change) bool { return c.People.IsEmpty() })
		flips.Joins = roaring.AndNot(flips.Joins, stored)
	}
	return slices.Concat(adoption, q.changes(flips.Leaves, false, q.ofChange), q.changes(flips.Joins, true, q.ofChange))
}

// Forget erases the people who were deleted before a time, and whom no hold still keeps and no adopted group still stores.
func (b *Book) Forget(before time.Time) {
	people := b.Roll.Where(func(p Person) bool { return p.Gone != 0 && p.Gone < before.Unix() })
	for _, group := range b.Groups {
		people.AndNot(roaring.FastOr(group.Members, group.Withheld, group.Stored))
	}
	if !people.IsEmpty() {
		b.Roll.erase(people)
	}
}

// Absorb makes one entry of two. Whoever joined in the first and left in the second is lost.
func (e *Entry) Absorb(next *Entry) {
	if next.Whole {
		e.Groups, e.Tables, e.Whole = next.Groups, next.Tables, true
	} else {
		maps.Copy(e.Groups, next.Groups)
		maps.Copy(e.Tables, next.Tables)
	}
	if next.Bindings != nil {
		e.Bindings = next.Bindings
	}
	e.Holds, e.Edited, e.Releases = cmp.Or(next.Holds, e.Holds), append(e.Edited, next.Edited...), append(e.Releases, next.Releases...)
	if next.Adopted != nil {
		e.Adopted, e.Waited = roaring.Or(cmp.Or(e.Adopted, next.Adopted), next.Adopted), next.Waited
	}
	e.At, e.Present, e.Source, e.Witness = next.At, next.Present, next.Source, next.Witness
}

// table returns a table as it is once the entry is made, or nil.
func (e *Entry) table(key string, b *Book) *Table {
	if table, changed := e.Tables[key]; changed {
		return table
	}
	return b.Tables[key]
}

func noteMissing[T any](listed, known map[string]*T) {
	for key := range known {
		if _, found := listed[key]; !found {
			listed[key] = nil
		}
	}
}

func overlay[T any](known, changed map[string]*T) {
	for key, value := range changed {
		if value == nil {
			delete(known, key)
		} else {
			known[key] = value
		}
	}
}
