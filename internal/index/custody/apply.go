package custody

import (
	"cmp"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/brake"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/ledger"
)

// pass lets the proposals through. Those who are excused count as meant, and with nil everyone does.
func (a *admission) pass(window brake.Window, reason string, excused *roaring.Bitmap) {
	for key, p := range a.proposals {
		if p.group == nil {
			a.revise(key, nil, excused)
			continue
		}
		record := a.describe(p.group, p.chosen)
		record.Unknown = a.people.numbersOf(p.group.Unknown)
		_, record.Incomplete = p.group.Doubtful()
		a.revise(key, &account{record, p.group.Selected}, excused)
	}
	if a.table.held() {
		a.log.Info("group is no longer held", "group", a.definition.Name, "reason", reason)
	}
	a.enterTable(window, nil)
}

// hold drafts every group of the table anew from the ledger, for the people as they are now.
func (a *admission) hold(window brake.Window, verdict brake.Verdict, wanted evaluate.Drafts) evaluate.Drafts {
	hold := &ledger.Hold{Since: a.now.Truncate(time.Microsecond).UTC(), Limits: *a.definition.Brake, Verdict: verdict, Names: map[string]string{}}
	if a.table.held() {
		hold.Since = a.table.Hold.Since
	}
	drafts := evaluate.Drafts{}
	for key, group := range wanted {
		if group == nil && a.definition.Reader == nil {
			drafts[key] = nil // where an adopted group was
		}
	}
	for key, p := range a.proposals {
		if p.group != nil && p.group.Err != nil {
			hold.Error = max(hold.Error, p.group.Err.Error())
		}
		switch old := a.table.groups[key]; {
		case old != nil && p.displaced:
			drafts[directory.MustDN(old.DN).Key()] = nil
			a.revise(key, nil, cow.Nobody)
		case old != nil:
			face := cmp.Or(p.group, faceOf(old.Group))
			hold.Names[key], drafts[face.DN.Key()] = face.Name, a.keep(*face, old.Group, verdict.Admitted[key].Joins)
		case p.group != nil:
			hold.Names[key] = p.group.Name
		}
	}
	if !a.table.held() || a.first {
		a.log.Error("group is held", "group", a.definition.Name, "reason", hold.Reason())
	}
	a.enterTable(window, hold)
	return drafts
}

// faceOf brings back a generated group whose value nobody has any more.
func faceOf(g *ledger.Group) *evaluate.Group {
	return &evaluate.Group{Name: g.Name, Description: g.Description, DN: directory.MustDN(g.DN), Attributes: g.Attributes}
}

// keep also keeps the group's doubts: one that was broken must not come to grant access under a negation.
func (a *admission) keep(face evaluate.Group, old *ledger.Group, admitted *roaring.Bitmap) *evaluate.Group {
	kept := old.Kept
	if admitted != nil {
		kept = roaring.Or(kept, admitted)
	}
	face.Definition = a.definition
	group := a.evaluation.Keep(face, a.people.idsOf(kept), a.people.idsOf(old.Unknown), old.Incomplete)
	record := a.describe(group, kept)
	record.Members, record.Unknown, record.Incomplete = roaring.And(record.Members, a.people.present), old.Unknown, old.Incomplete
	a.revise(old.Key, &account{Group: record}, cow.Nobody)
	return group
}

func (a *admission) describe(g *evaluate.Group, kept *roaring.Bitmap) *ledger.Group {
	record := &ledger.Group{
		Key: KeyOf(g), Table: tableKey(g.Definition), Name: g.Name, DN: g.DN.String(), Description: g.Description,
		GIDNumber: g.GIDNumber, Attributes: g.Attributes, Kept: kept, Members: kept,
	}
	switch {
	case g.Err != nil:
		record.Error = g.Err.Error()
	case g.Definition != a.definition:
		record.Members = a.people.numbersOf(g.Members)
	case g.Members != g.Selected:
		record.Members = roaring.AndNot(roaring.Or(kept, a.included), a.excluded)
	}
	return record
}

// revise enters a group, and notes who was meant to join or leave it: the excused, and those whom an exception moves.
func (a *admission) revise(key string, next *account, excused *roaring.Bitmap) {
	none := &account{Group: &ledger.Group{Kept: cow.Nobody, Members: cow.Nobody}}
	was, is := cmp.Or(a.groups[key], none), cmp.Or(next, none)
	if a.enter(key, next); was == none && is == none {
		delete(a.entry.Groups, key)
		return
	}
	meant := roaring.Xor(was.Members, is.Members)
	if excused != nil {
		byException := roaring.AndNot(meant, roaring.Xor(was.Kept, is.Kept))
		if meant.And(excused); was.Error == "" && is.Error == "" {
			meant.Or(byException)
		}
	}
	if all := a.meant[a.definition]; all != nil {
		all.Or(meant)
	} else if !meant.IsEmpty() {
		a.meant[a.definition] = meant
	}
}

func (a *admission) enterTable(window brake.Window, hold *ledger.Hold) {
	next := &ledger.Table{Key: tableKey(a.definition), Name: a.definition.Name, Rule: selects(a.definition), Window: window, Hold: hold}
	a.setTable(next)
	a.table.outcome, a.entry.Tables[next.Key] = a.outcome, next
}
