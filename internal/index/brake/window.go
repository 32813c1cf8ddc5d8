package brake

import (
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"
)

// Window remembers what has lately been let through to the groups of one table. It is a value:
// its methods return new ones. The zero Window has seen no change.
type Window struct {
	// drift leads from the members at the start of the window to the present ones.
	drift Delta
	steps []step // what drift is made of, oldest first
	// held stops the window from moving on, so that waiting alone ends no hold.
	held bool
}

type step struct {
	at     time.Time
	change Delta
}

// Summary returns what Resume needs: the net change, and when the last part of it came.
func (w Window) Summary() (drift Delta, last time.Time) {
	if len(w.steps) > 0 {
		last = w.steps[len(w.steps)-1].at
	}
	return w.drift, last
}

// Resume takes all of a change to have come at one time, which errs towards holding.
func Resume(drift Delta, last time.Time, held bool) Window {
	w := Window{drift: drift, held: held}
	if len(drift) > 0 {
		w.steps = []step{{last, drift}}
	}
	return w
}

// Fork returns a copy that can be judged on while the original is too.
func (w Window) Fork() Window {
	w.steps = slices.Clip(w.steps)
	return w
}

// Forget counts some people as having always been where they are.
func (w Window) Forget(people *roaring.Bitmap) Window {
	w.drift, w.steps = w.drift.Without(people), slices.Clone(w.steps)
	for i := range w.steps {
		w.steps[i].change = w.steps[i].change.Without(people)
	}
	return w
}

// Census tells the brake about the people behind the numbers.
type Census struct {
	// Present are those who exist. The others cannot be kept in a group, so their leaving does not count.
	Present *roaring.Bitmap
	// Excepted are those for whom the rule does not decide.
	Excepted *roaring.Bitmap
	// Members returns the present size of the groups together.
	Members func() int
	// Replaced returns the deleted person whose DN someone has taken, or 0.
	Replaced func(person uint32) uint32
}

// Verdict is the brake's answer to a change.
type Verdict struct {
	Held bool
	// Members is the size at the start of the window. Joins and Leaves are counted from there.
	Members, Joins, Leaves int
	// Waiting is what a release would change, and Admitted is what passes in spite of the hold.
	Waiting, Admitted Delta
}

// Judge weighs the change that would bring the groups in line with their rule. The Verdict is
// zero if all of it passes.
func (w Window) Judge(limits Limits, now time.Time, wanted Delta, census Census) (Window, Verdict) {
	if !w.held {
		w = w.since(now.Add(-limits.Window))
	}
	total := w.drift.then(wanted)
	if v := w.weigh(limits, wanted, total, census); v.Held {
		return Resume(w.drift.then(v.Admitted), now, true), v
	}
	if w.held {
		// The old start stands for another window, since the rest of the mending may still be to come.
		return Resume(total, now, false), Verdict{}
	}
	if len(wanted) > 0 {
		w.drift, w.steps = total, append(w.steps, step{now, wanted})
	}
	return w, Verdict{}
}

func (w Window) since(start time.Time) Window {
	if _, last := w.Summary(); !last.After(start) {
		return Window{}
	}
	for ; !w.steps[0].at.After(start); w.steps = w.steps[1:] {
		w.drift = w.steps[0].change.reversed().then(w.drift)
	}
	return w
}

func (w Window) weigh(limits Limits, wanted, total Delta, c Census) (v Verdict) {
	if max(total.Count()) <= limits.Count {
		return v
	}
	restored := c.restored(total)
	v.Joins, v.Leaves = c.counted(total, restored).Count()
	v.Waiting = c.counted(wanted, restored)
	joined, left := w.drift.Count()
	v.Members = max(c.Members()-joined+left, 0)

	// A limit that is passed matters only if there is something of its kind to hold back.
	joins, leaves := v.Waiting.Count()
	v.Held = joins > 0 && limits.Passed(v.Members, v.Joins, 0) || leaves > 0 && limits.Passed(v.Members, 0, v.Leaves)
	v.Admitted = Delta{}
	for group, heirs := range restored {
		if f, found := wanted[group]; found {
			v.Admitted.Set(group, Flips{roaring.And(f.Joins, heirs.Joins), roaring.New()})
		}
	}
	return v
}

// restored returns the joins of those who take the DN of a deleted member. They are no news:
// a directory that is loaded again from an export gives every entry a new identifier.
func (c Census) restored(change Delta) Delta {
	return change.edited(func(_ string, f Flips) Flips {
		heirs := Flips{roaring.New(), roaring.New()}
		deleted := roaring.AndNot(f.Leaves, c.Present)
		if deleted.IsEmpty() {
			return heirs
		}
		for person := range roaring.Values(f.Joins) {
			for former := c.Replaced(person); former != 0; former = c.Replaced(former) {
				if deleted.Contains(former) {
					heirs.Joins.Add(person)
				}
			}
		}
		return heirs
	})
}

func (c Census) counted(change, restored Delta) Delta {
	return change.Without(c.Excepted).edited(func(group string, f Flips) Flips {
		f.Joins.And(c.Present)
		f.Leaves.And(c.Present)
		if heirs, found := restored[group]; found {
			f.Joins.AndNot(heirs.Joins)
		}
		return f
	})
}
