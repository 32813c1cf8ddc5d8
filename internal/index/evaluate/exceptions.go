package evaluate

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// Listed is an item of include or exclude, with the subjects that it names.
type Listed struct {
	config.Exception
	Setting string
	Lapsed  bool
	// Identifiers are those of the entries that it means, whether or not they still exist.
	Identifiers []string
	// Unverified is set for an include of a name that no entry has, and that the adopted group does not store.
	Unverified bool

	ids []uint32
	// others holds the DNs and logins that it gives of those who are no subjects. With unfounded, nobody bears them.
	others    []string
	unfounded bool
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

// NamesNobody reports whether neither a subject nor another member is meant by it now.
func (l *Listed) NamesNobody() bool { return len(l.ids) == 0 && (len(l.others) == 0 || l.unfounded) }

// Subjects returns those that it means.
func (l *Listed) Subjects() []uint32 { return l.ids }

// Others returns the DNs and logins that it gives of those who are no subjects.
func (l *Listed) Others() []string { return l.others }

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
	ends, count := t.next.Plan.ExceptionEnds, t.endedBy(t.next.At)
	if t.exceptionsEnded = count != t.endedBy(t.prev.At); count < len(ends) {
		t.next.due = sooner(t.next.due, ends[count])
	}
}

// endedBy counts the exceptions that have lapsed at some time.
func (t *Transaction) endedBy(now time.Time) int {
	count, _ := slices.BinarySearchFunc(t.next.Plan.ExceptionEnds, now.Add(1), time.Time.Compare)
	return count
}

func (t *Transaction) listsChanged(d *plan.Definition) bool {
	return (t.subjectsRenamed || t.exceptionsEnded || (d.Adopts() && (t.othersRenamed || t.readopted(d)))) && len(d.Include)+len(d.Exclude) > 0
}

// relist resolves include and exclude, and reports whether they now say something else.
func (t *Transaction) relist(d *plan.Definition, o *Outcome) bool {
	if o.Included != nil && !t.listsChanged(d) {
		return false
	}
	old := *o
	t.next.viewer, t.next.strays = d, nil
	o.Listed = t.next.list(t.next.adoptions.of[d].Adoption)
	o.Included, o.Excluded, o.ListStrays = o.inForce("include"), o.inForce("exclude"), t.next.strays
	o.MaybeExcluded = t.next.maybeExcluded(d, o.Listed)
	return old.Included == nil || !old.MaybeExcluded.Equals(o.MaybeExcluded) || !slices.Equal(old.ListStrays, o.ListStrays) || !slices.EqualFunc(old.Listed, o.Listed, sameListed)
}

func sameListed(a, b Listed) bool {
	return a.Lapsed == b.Lapsed && slices.Equal(a.ids, b.ids) && slices.Equal(a.Identifiers, b.Identifiers) &&
		slices.Equal(a.others, b.others) && a.unfounded == b.unfounded && a.Unverified == b.Unverified
}

// inForce returns the subjects of those items of a setting that have not lapsed.
func (o *Outcome) inForce(setting string) *roaring.Bitmap {
	var ids []uint32
	for _, l := range o.Listed {
		if l.Setting == setting && !l.Lapsed {
			ids = append(ids, l.ids...)
		}
	}
	if len(ids) == 0 {
		return cow.Nobody
	}
	return roaring.BitmapOf(ids...)
}

// list resolves the viewer's include and exclude. The adoption is nil for a virtual group.
func (w *World) list(a *membership.Adoption) (listed []Listed) {
	w.forgetRewritten(w.viewer.Include)
	for _, item := range w.viewer.Include {
		listed = append(listed, w.resolve("include", item, a))
	}
	for _, item := range w.viewer.Exclude {
		listed = append(listed, w.resolve("exclude", item, a))
	}
	return listed
}

func (w *World) resolve(setting string, item config.Exception, a *membership.Adoption) Listed {
	var bearers []*store.Record
	for _, id := range w.Roster().Find(item.User) {
		bearers = append(bearers, w.Subject(id))
	}
	l, strays := Listed{Exception: item, Setting: setting, Lapsed: item.Lapsed(w.At)}, w.strays
	if a == nil || a.Record == nil {
		w.resolveSubjects(&l, bearers)
	} else {
		w.resolveAdopted(&l, a, bearers)
	}
	if l.Lapsed || l.NamesNobody() {
		w.strays = strays // a name that no longer counts needs no mending
	}
	return l
}

func (w *World) resolveSubjects(l *Listed, bearers []*store.Record) {
	for _, r := range w.meantBy(l, bearers, plan.Users, plan.Devices) {
		l.ids = append(l.ids, r.ID())
	}
}

// noteMark follows an exception's key in those bindings that hold a note about it, and no identifiers.
const noteMark = "\x00\x00"

func exceptionKey(d *plan.Definition, setting string, item config.Exception) string {
	return bindingKey(d, setting, strings.TrimSuffix(item.User+"\x00"+item.ID, "\x00"), plan.Users)
}

// meantBy returns the entries of some sources that an item stands for, and fills in its Identifiers. bearers are those
// that have its name now. An include means the entries that it first found, and ends with them. An exclude bars those
// and every later holder of the name.
func (w *World) meantBy(l *Listed, bearers []*store.Record, sources ...plan.SourceID) []*store.Record {
	key := exceptionKey(w.viewer, l.Setting, l.Exception)
	uuids := slices.Clone(w.binding(key))
	if len(uuids) == 0 && l.ID != "" {
		uuids = []string{w.Plan.Profile.ParseID(l.ID)}
	}
	takesBearers := len(uuids) == 0 || l.Setting == "exclude"
	if takesBearers {
		uuids = append(uuids, uuidsOf(bearers)...)
	}
	for i := 0; i < len(uuids); i++ { // the former identifiers stay, since a backup may bring them back
		if restored := w.past.Restored(uuids[i]); restored != "" && !slices.Contains(uuids, restored) {
			uuids = append(uuids, restored)
		}
	}
	slices.Sort(uuids)
	l.Identifiers = slices.Compact(uuids)
	w.setBinding(key, l.Identifiers)

	meant := w.boundTo(key, sources)
	w.noteStrays(l.Setting, l.User, meant, bearers)
	for _, r := range bearers {
		if takesBearers && r.UUID() == "" { // nothing but the name tells who it is
			meant = append(meant, r)
		}
	}
	return meant
}

// forgetRewritten lets an include whose entry is gone look for its name anew, once its line is written differently.
func (w *World) forgetRewritten(items []config.Exception) {
	lines := map[string][]string{}
	for _, item := range items {
		key := exceptionKey(w.viewer, "include", item)
		lines[key] = append(lines[key], fmt.Sprint(item.Until.Unix(), " ", item.Reason))
	}
	for key, written := range lines {
		lineKey := key + noteMark + "line"
		exists := slices.ContainsFunc(w.binding(key), func(uuid string) bool { return w.WithUUID(uuid) != nil })
		if before := w.binding(lineKey); len(before) > 0 && !slices.Equal(before, written) && !exists {
			w.setBinding(key, nil)
		}
		w.setBinding(lineKey, written)
	}
}

// Names reports whether an item of a setting is in force for someone who is no longer among the subjects.
func (s *Result) Names(d *plan.Definition, setting string, absent *store.Record) bool {
	schema := s.Plan.Profile.Schema
	return slices.ContainsFunc(s.OutcomeOf(d).Listed, func(l Listed) bool {
		dn, isDN := directory.AsDN(l.User)
		byName := schema.SameText(l.User, absent.First(s.Plan.Login)) || isDN && schema.SameName(dn.Key(), absent.Key())
		return l.Setting == setting && !l.Lapsed && (slices.Contains(l.Identifiers, absent.UUID()) || byName && setting == "exclude")
	})
}
