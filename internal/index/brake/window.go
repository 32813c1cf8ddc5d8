package brake

import (
	"fmt"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/config"
)

// Limits say how much a group may change within a window of time.
type Limits = config.Brake

// Passage is some people's joining or leaving one group, for the same facts and at about the same time.
type Passage struct {
	First, At time.Time // of the first of them, and of the last
	Group     string
	Joined    bool
	Facts     []Fact
	People    *roaring.Bitmap
}

// Window holds what has lately been let through to the groups of one table. It never changes.
type Window []Passage

// A window stays small, since it is stored with every change: it tells apart so many moments, and so many values.
const moments, maxValues = 20, 64

// Within drops what is older than a window's length, or as far ahead: the clock may have been set back.
func (w Window) Within(length time.Duration, now time.Time) Window {
	return w.keeping(func(p Passage) bool { return now.Sub(p.At).Abs() < length })
}

func (w Window) keeping(keep func(Passage) bool) Window {
	drop := func(p Passage) bool { return !keep(p) }
	if !slices.ContainsFunc(w, drop) {
		return w
	}
	return slices.DeleteFunc(slices.Clone(w), drop)
}

// Without forgets what some people did in a group.
func (w Window) Without(group string, people *roaring.Bitmap) Window {
	w = slices.Clone(w)
	for i, p := range w {
		if p.Group == group {
			w[i].People = roaring.AndNot(p.People, people)
		}
	}
	return w.keeping(func(p Passage) bool { return !p.People.IsEmpty() })
}

// Delta returns all that has passed.
func (w Window) Delta() Delta {
	passed := Delta{}
	for _, p := range w {
		passed.Add(p.Group, p.Joined, p.People)
	}
	return passed
}

// Part returns what has passed for a cause, and the rest.
func (w Window) Part(c Cause) (due, rest Window) {
	isDue := func(p Passage) bool { return slices.ContainsFunc(p.Facts, c.Covers) }
	return w.keeping(isDue), w.keeping(func(p Passage) bool { return !isDue(p) })
}

// WithAgain adds what has passed to a group for a cause, as if it had just done so.
func (w Window) WithAgain(group string, f Flips, c Cause, now time.Time) Window {
	w = append(slices.Clip(w), Passage{now, now, group, true, c, f.Joins}, Passage{now, now, group, false, c, f.Leaves})
	return w.keeping(func(p Passage) bool { return !p.People.IsEmpty() })
}

// With adds changes.
func (w Window) With(changes []Change, limits Limits, now time.Time) Window {
	if len(changes) == 0 {
		return w
	}
	w = slices.Clone(w)
	values, open := map[string]bool{}, map[string]int{}
	for i, p := range w {
		for _, f := range p.Facts {
			values[f.Value] = true
		}
		if p.At.Truncate(limits.Window / moments).Equal(now.Truncate(limits.Window / moments)) {
			w[i].People, open[p.kind()] = p.People.Clone(), i
		}
	}
	for _, c := range changes {
		p := Passage{First: now, Group: c.Group, Joined: c.Joined, Facts: c.Reason.Facts()}
		for i, f := range p.Facts {
			if !values[f.Value] && len(values) >= maxValues {
				p.Facts[i].Value = AnyValue
			}
			values[p.Facts[i].Value] = true
		}
		kind := p.kind()
		if _, found := open[kind]; !found {
			p.People = roaring.New()
			w, open[kind] = append(w, p), len(w)
		}
		w[open[kind]].At = now
		w[open[kind]].People.Add(c.Person)
	}
	return w
}

func (p Passage) kind() string { return fmt.Sprint(p.Group, "\x00", p.Joined, p.Facts) }
