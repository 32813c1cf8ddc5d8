package evaluate

import (
	"fmt"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// On an adopted group, include and exclude may name a member who is no subject.

// People tells which of those members a rule governs.
func (s *Result) People() membership.People {
	return membership.People{Plan: s.Plan, Past: s.past, Now: s.At}
}

// SeekBound has a new plan's loads look for the entries behind the names in tables with adopt, wherever they are now.
func SeekBound(p *plan.Plan, bindings map[string][]string) {
	for key, identifiers := range bindings {
		table, rest, _ := strings.Cut(key, "\x00")
		switch setting, _, _ := strings.Cut(rest, "\x00"); {
		case setting == "adopt":
			p.AdoptedIDs.Add(identifiers...)
		case (setting == "include" || setting == "exclude") && !strings.Contains(rest, noteMark) && bindings[table+"\x00adopt\x00"] != nil:
			p.Excepted.IDs.Add(identifiers...)
		}
	}
}

// otherExceptions returns what the viewer's include and exclude say of those who are no subjects.
func (w *World) otherExceptions(a *membership.Adoption) (found membership.Exceptions) {
	for _, l := range w.list(a) {
		switch {
		case l.Lapsed:
		case l.Setting == "include":
			found.Include = append(found.Include, l.others...)
		default:
			found.Exclude = append(found.Exclude, l.others...)
		}
	}
	return found
}

// resolveAdopted finds what an item means in an adopted group. subjects are those that have its name.
func (w *World) resolveAdopted(l *Listed, a *membership.Adoption, subjects []*store.Record) {
	_, isDN := directory.AsDN(l.User)
	if l.Setting == "include" && !isDN && !slices.Contains(a.Lists, membership.MemberUID) {
		w.resolveSubjects(l, subjects)
		return
	}
	bearers := subjects
	if len(bearers) == 0 {
		bearers = w.stored.Bearers(l.User)
	}
	if len(subjects) == 0 {
		w.followLoad(l, bearers)
	}
	meant := w.meantBy(l, bearers, plan.Referable...)
	w.Plan.Excepted.IDs.Add(l.Identifiers...)
	// An include that is written anew, with the DN of an entry that has stopped being a user, is meant for what it is now.
	deliberate := isDN && !w.remember(l, "subject", slices.ContainsFunc(meant, func(r *store.Record) bool { return w.Subject(r.ID()) != nil }))
	for _, r := range meant {
		switch people := w.People(); {
		case w.Subject(r.ID()) != nil:
			l.ids = append(l.ids, r.ID())
		case l.Setting == "exclude":
			l.others = append(append(l.others, r.DN()), r.Values(w.Plan.Login)...)
		case w.Record(plan.StoredGroups, r.ID()) != nil || !people.Has(r) || (deliberate && slices.Contains(bearers, r) && !people.IsDisabled(r)):
			l.others = append(l.others, w.nameToInclude(l, a, r)...)
		}
	}
	if len(bearers) == 0 {
		w.resolveBareName(l, a)
	}
}

// loadNote ends the key of a note that holds a number of this copy's own.
const loadNote = noteMark + "load"

// followLoad binds an item to the bearers of its name, who are no subjects, if its entry was lost to a new load of the directory.
func (w *World) followLoad(l *Listed, bearers []*store.Record) {
	key, load := exceptionKey(w.viewer, l.Setting, l.Exception), []string{fmt.Sprint(w.past.Load())}
	bound, loadKey := w.binding(key), key+loadNote
	lost := len(bound) > 0 && len(w.boundTo(key, plan.Referable)) == 0 && !slices.ContainsFunc(bound, w.past.HadIdentity)
	if last := w.binding(loadKey); lost && len(bearers) == 0 {
		load = last
	} else if lost && len(last) > 0 && !slices.Equal(last, load) {
		w.setBinding(key, slices.Concat(bound, uuidsOf(bearers)))
	}
	w.setBinding(loadKey, load)
}

// nameToInclude returns an entry's name in the form that the item has, if the group has a list for it.
func (w *World) nameToInclude(l *Listed, a *membership.Adoption, r *store.Record) []string {
	logins := r.Values(w.Plan.Login)
	switch _, isDN := directory.AsDN(l.User); {
	case isDN && a.ListsNames():
		return []string{r.DN()}
	case slices.Contains(logins, l.User) || (!isDN && w.stored.Stores(a, l.User) && len(w.stored.Bearers(l.User)) > 0):
		return []string{l.User}
	}
	return logins[:min(len(logins), 1)]
}

// resolveBareName takes a name that no readable entry has: an account of the hosts' own, a hidden entry or a virtual group.
func (w *World) resolveBareName(l *Listed, a *membership.Adoption) {
	dn, isDN := directory.AsDN(l.User)
	stored, isPerson := w.stored.Stores(a, l.User), w.stored.IsPerson(l.User, w.People())
	if l.Setting == "exclude" {
		// A person's old name must stay a doubt: they may be in the group under a new one.
		l.others, l.unfounded = append(l.others, l.User), len(l.others) == 0 && (isPerson || !w.remember(l, "stored", stored))
		return
	}
	fits := !isDN || (a.ListsNames() && (stored || !w.Plan.Profile.MembersMustExist))
	if len(l.Identifiers) == 0 && fits && !isPerson {
		l.others, l.Unverified = []string{l.User}, !stored && (!isDN || !w.Plan.MayBeVirtual(dn))
	}
}

// remember reports whether something is true of an item, or ever was.
func (w *World) remember(l *Listed, fact string, holds bool) bool {
	key := exceptionKey(w.viewer, l.Setting, l.Exception) + noteMark + fact
	if holds = holds || len(w.binding(key)) > 0; holds {
		w.setBinding(key, []string{fact})
	}
	return holds
}

// othersMayDiffer reports whether a name that is no subject's may lead elsewhere than before, or be listed otherwise.
func (t *Transaction) othersMayDiffer() bool {
	if t.first || !t.entries.Edited[plan.Referenced].IsEmpty() || t.endedBy(t.prev.At) != t.endedBy(t.next.At) {
		return true
	}
	for _, source := range []plan.SourceID{plan.Users, plan.Devices, plan.StoredGroups} {
		for ids := t.entries.Edited[source].Iterator(); ids.HasNext(); {
			id := ids.Next()
			before, after := t.prev.Record(source, id), t.next.Record(source, id)
			if before == nil || after == nil || before.DN() != after.DN() || before.UUID() != after.UUID() || before.Packed(t.next.Plan.Login) != after.Packed(t.next.Plan.Login) {
				return true
			}
		}
	}
	return false
}
