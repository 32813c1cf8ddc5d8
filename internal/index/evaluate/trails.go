package evaluate

import (
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
	"ldapd/rules"
)

// Any other DN in a rule, such as a manager's or a container's, is bound too. Its binding holds the entry's
// identifier and then each later name, since an upstream may leave references as they were.

var _ rules.Tracker = (*World)(nil)

// tracked is what came of tracking the DNs in one rule.
type tracked struct {
	// marks are the identifiers and folded names that the trails depend on.
	marks []string
	// moved is set if the rule matches names that it does not spell.
	moved bool
	// lacksBase is set if a base does not exist.
	lacksBase bool
}

func trailKey(d *plan.Definition, dn string) string {
	return bindingKey(d, "rule", dn, plan.Referenced)
}

// TrackEntry implements rules.Tracker. An entry that is just gone raises no doubt: people leave.
func (w *World) TrackEntry(dn directory.DN) (trail rules.Trail) {
	key, schema := trailKey(w.viewer, dn.String()), w.Plan.Profile.Schema
	binding, entry := w.trailOf(key, dn)
	w.setBinding(key, binding)
	if w.tracked.marks = append(w.tracked.marks, w.markOf(dn.Key())); len(binding) == 0 {
		return trail
	}
	w.tracked.marks = append(w.tracked.marks, binding[0])
	if entry != nil && !schema.SameName(entry.Key(), dn.Key()) {
		trail.Now, w.strays = entry.ParsedDN(), append(w.strays, Stray{"rule", dn.String(), entry.DN()})
		if w.isTaken(dn, binding[0]) {
			trail.Taken = append(trail.Taken, dn)
		}
	}
	for _, text := range binding[1:] {
		name, _ := directory.AsDN(text)
		w.tracked.marks, w.tracked.moved = append(w.tracked.marks, w.markOf(name.Key())), true
		switch taken := w.isTaken(name, binding[0]); {
		case taken && entry != nil:
			trail.Taken = append(trail.Taken, name)
		case !taken && !name.Equal(trail.Now):
			trail.Former = append(trail.Former, name)
		}
	}
	return trail
}

// trailOf returns a binding as it should be now, and its entry if that is held.
func (s *Result) trailOf(key string, dn directory.DN) (binding []string, entry *store.Record) {
	if binding = s.binding(key); len(binding) > 0 {
		entry = s.WithUUID(binding[0])
	}
	switch bearer := s.Bearer(dn.Key()); {
	case entry == nil && bearer != nil && bearer.UUID() != "":
		return []string{bearer.UUID()}, bearer
	case entry != nil && !s.Plan.Profile.Schema.SameName(entry.Key(), dn.Key()) && !slices.Contains(binding[1:], entry.DN()):
		binding = append(slices.Clip(binding), entry.DN())
	}
	return binding, entry
}

func (s *Result) isTaken(name directory.DN, uuid string) bool {
	bearer := s.Bearer(name.Key())
	return bearer != nil && bearer.UUID() != uuid
}

// A base that goes may have been deleted, or renamed out of sight. A second binding tells which:
// it is baseSeen while the base is there, then some of the entries that were below it, and
// baseLost once one of those turns up. That can take several transactions.
const (
	baseSeen     = "seen"
	baseLost     = "lost"
	maxWitnesses = 16
)

// TrackBase implements rules.Tracker.
func (w *World) TrackBase(dn directory.DN) rules.Trail {
	trail, key := w.TrackEntry(dn), bindingKey(w.viewer, "rule", dn.String(), plan.Branches)
	if !trail.Now.IsRoot() || w.HoldsAtOrBelow(dn.Key()) {
		w.setBinding(key, []string{baseSeen})
		return trail
	}
	w.tracked.lacksBase = w.tracked.lacksBase || w.Plan.WouldHoldBase(dn)
	witnesses := w.binding(key)
	if slices.Contains(witnesses, baseSeen) {
		witnesses = w.witnessesOf(dn)
	}
	if trail.Lost = slices.ContainsFunc(witnesses, func(uuid string) bool { return uuid == baseLost || w.WithUUID(uuid) != nil }); trail.Lost {
		witnesses = []string{baseLost}
	}
	w.setBinding(key, witnesses)
	w.tracked.marks = append(w.tracked.marks, witnesses...)
	return trail
}

// witnessesOf returns the identifiers of some subjects that were below a base until this transaction.
func (w *World) witnessesOf(base directory.DN) (uuids []string) {
	if w.earlier == nil || w.earlier.Held(plan.Users).IsEmpty() { // it went while ldapd was stopped
		return []string{baseLost}
	}
	for _, id := range w.earlier.Subtree(base.Key()) {
		if r := w.earlier.Subject(id); r != nil && r.UUID() != "" && (len(uuids) < maxWitnesses || w.WithUUID(r.UUID()) != nil) {
			uuids = append(uuids, r.UUID())
		}
	}
	return uuids
}

// TrackStoredGroups implements rules.Tracker.
func (w *World) TrackStoredGroups(cn string) (found []rules.Group) {
	for _, r := range w.follow("rule", cn, w.storedNamed(cn), plan.StoredGroups) {
		found = append(found, rules.Group{Name: r.First(plan.AttrCN), DN: r.ParsedDN()})
	}
	unread := w.stored.UnreadGroups(cn)
	if len(found) == 0 {
		unread = w.unreadGroups(cn)
	}
	for _, dn := range unread {
		found = append(found, describeUnread(dn))
	}
	return found
}

// TrackedBranches returns the bases in rules, and the containers that they stand for.
func (s *Result) TrackedBranches() (bases []string, branches []*store.Record) {
	for _, d := range s.Plan.Definitions {
		for _, base := range d.Needs.Bases {
			bases, branches = append(bases, base), append(branches, s.boundTo(trailKey(d, base), []plan.SourceID{plan.Branches})...)
		}
	}
	return bases, branches
}

func (s *Result) markOf(key directory.Key) string { return string(s.Plan.Profile.Schema.Fold(key)) }

func (t *Transaction) noteMarks(before, after *store.Record) {
	if !t.next.Plan.Reads.Tracks || before != nil && after != nil && before.UUID() == after.UUID() {
		return
	}
	for _, r := range []*store.Record{before, after} {
		if r != nil {
			t.marks[r.UUID()], t.marks[t.next.markOf(r.Key())] = true, true
		}
	}
}

// trailsChanged spares the many rules that each name a manager from being bound again whenever someone is hired.
func (t *Transaction) trailsChanged(d *plan.Definition) bool {
	if !d.Needs.Tracks || len(t.marks) == 0 {
		return false
	}
	return d.Needs.Value || slices.ContainsFunc(t.prev.OutcomeOf(d).tracked.marks, func(mark string) bool { return t.marks[mark] })
}

// outranSieve reports whether a rule matches values that the plan's prefilter does not know of.
func (t *Transaction) outranSieve(d *plan.Definition) bool {
	return d.Needs.Tracks && t.prev.OutcomeOf(d).tracked.moved
}
