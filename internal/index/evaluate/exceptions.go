package evaluate

import (
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/config"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// Listed is an item of include or exclude, with the subjects that it names.
type Listed struct {
	config.Exception
	Setting string
	Lapsed  bool
	ids     []uint32
}

// String is a clause that can stand as a reason.
func (l *Listed) String() string {
	text := "listed in " + l.Setting
	switch {
	case l.Lapsed:
		text = "the " + l.Setting + " ended at " + l.Until.Format(time.RFC3339)
	case !l.Until.IsZero():
		text += " until " + l.Until.Format(time.RFC3339)
	}
	if l.Reason != "" {
		text += " (" + l.Reason + ")"
	}
	return text
}

// Listing returns the item of a setting that names a subject and is in force, or has lapsed, or nil.
func (o *Outcome) Listing(id uint32, setting string, lapsed bool) (found *Listed) {
	for i, l := range o.Listed {
		if l.Setting == setting && l.Lapsed == lapsed && slices.Contains(l.ids, id) && (found == nil || l.Until.After(found.Until)) {
			found = &o.Listed[i]
		}
	}
	return found
}

// watchExceptions notes whether the clock has passed the end of one, and when it next will.
func (t *Transaction) watchExceptions() {
	ends := t.next.Plan.ExceptionEnds
	passed := func(now time.Time) int {
		count, _ := slices.BinarySearchFunc(ends, now.Add(1), time.Time.Compare)
		return count
	}
	count := passed(t.next.At)
	if t.exceptionsEnded = count != passed(t.prev.At); count < len(ends) {
		t.next.due = sooner(t.next.due, ends[count])
	}
}

func (t *Transaction) listsChanged(d *plan.Definition) bool {
	return (t.subjectsRenamed || t.exceptionsEnded) && len(d.Include)+len(d.Exclude) > 0
}

// relist resolves include and exclude, and reports whether they now say something else.
func (t *Transaction) relist(d *plan.Definition, o *Outcome) bool {
	if o.Included != nil && !t.listsChanged(d) {
		return false
	}
	old := *o
	t.next.viewer, t.next.strays, o.Listed = d, nil, nil
	o.Included, o.Excluded = o.resolve(t.next, "include", d.Include), o.resolve(t.next, "exclude", d.Exclude)
	o.ListStrays = t.next.strays
	return old.Included == nil || !slices.Equal(old.ListStrays, o.ListStrays) ||
		!slices.EqualFunc(old.Listed, o.Listed, func(a, b Listed) bool { return a.Lapsed == b.Lapsed && slices.Equal(a.ids, b.ids) })
}

// resolve lists the items of a setting, and returns the subjects of those that are in force.
func (o *Outcome) resolve(w *World, setting string, items []config.Exception) *roaring.Bitmap {
	if len(items) == 0 {
		return cow.Nobody
	}
	ids := roaring.New()
	for _, item := range items {
		var bearers []*store.Record
		for _, id := range w.Roster().Find(item.User) {
			bearers = append(bearers, w.Subject(id))
		}
		l, strays := Listed{Exception: item, Setting: setting, Lapsed: item.Lapsed(w.At)}, w.strays
		for _, r := range w.follow(setting, item.User, bearers, plan.Users, plan.Devices) {
			l.ids = append(l.ids, r.ID())
		}
		if o.Listed = append(o.Listed, l); l.Lapsed {
			w.strays = strays // a name that no longer counts needs no mending
		} else {
			ids.AddMany(l.ids)
		}
	}
	return ids
}
