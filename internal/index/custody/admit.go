package custody

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/brake"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/plan"
)

// admission is the brake's decision on the groups of one definition.
type admission struct {
	*Step
	definition *plan.Definition
	table      *table
	outcome    *evaluate.Outcome
	// included and excluded are numbers.
	included, excluded *roaring.Bitmap

	proposals map[string]proposal
	wanted    brake.Delta
}

// proposal is a group as its rule would have it.
type proposal struct {
	group  *evaluate.Group // nil if it would vanish
	chosen *roaring.Bitmap // the numbers of the rule's choice
	// displaced is set if something else has taken its DN, which no hold can undo.
	displaced bool
}

// Admit returns the groups that clients are to see, in place of those that a definition's rule gives.
func (s *Step) Admit(d *plan.Definition, drafts evaluate.Drafts) evaluate.Drafts {
	if s == nil || len(drafts) == 0 && !s.first && !s.turnover.usurped && s.Holds() == 0 {
		return drafts
	}
	a := &admission{Step: s, definition: d, table: s.tableAt(tableKey(d)), outcome: s.evaluation.Result().OutcomeOf(d)}
	stirred := len(drafts) > 0 || s.turnover.changed || a.outcome != a.table.outcome || a.release() != nil
	whole := s.first || s.turnover.usurped || a.table.held() && stirred
	if !whole && len(drafts) == 0 {
		return drafts
	}
	a.included, a.excluded = s.people.numbersOf(a.outcome.Included), s.people.numbersOf(a.outcome.Excluded)
	if whole {
		drafts = a.redraft()
	}
	a.propose(drafts)

	if reason := a.exemption(); reason != "" {
		a.pass(brake.Window{}, reason, nil)
		return drafts
	}
	window, verdict, excused := a.judge()
	if !verdict.Held {
		a.pass(window, "its rule's members are within the limits again", excused)
		return drafts
	}
	if !whole {
		drafts = a.redraft()
		a.propose(drafts)
	}
	return a.hold(window, verdict, drafts)
}

func (a *admission) redraft() evaluate.Drafts {
	var former []directory.Key
	for key := range a.table.groups {
		former = append(former, directory.Key(key))
	}
	return a.evaluation.Redraft(a.definition, former)
}

func (a *admission) propose(drafts evaluate.Drafts) {
	a.proposals, a.wanted = map[string]proposal{}, brake.Delta{}
	if a.definition.Reader == nil {
		var only *evaluate.Group // an adopted group that has moved also has a nil draft
		for _, group := range drafts {
			only = cmp.Or(only, group)
		}
		a.proposeOne(tableKey(a.definition), only)
		return
	}
	for key, group := range drafts {
		if old := a.groups[string(key)]; old != nil && old.Table != tableKey(a.definition) && a.tables[old.Table].held() {
			delete(drafts, key) // no value of another table's may disturb a held group
		} else {
			a.proposeOne(string(key), group)
		}
	}
}

func (a *admission) proposeOne(key string, group *evaluate.Group) {
	old := a.groups[key]
	p := proposal{group: group, chosen: a.choice(old, group)}
	switch {
	case old == nil:
		a.wanted.Set(key, brake.Flips{Joins: p.chosen, Leaves: cow.Nobody})
	case group == nil && (a.definition.Reader == nil || a.evaluation.Result().NeighbourAt(directory.MustDN(old.DN)) != nil):
		p.displaced = true
	default:
		a.wanted.Set(key, brake.Between(old.Kept, p.chosen))
	}
	a.proposals[key] = p
}

// choice translates what a rule selects, and only the difference if the last version was translated.
func (a *admission) choice(old *account, group *evaluate.Group) *roaring.Bitmap {
	switch {
	case group == nil:
		return cow.Nobody
	case old == nil || old.selected == nil || a.turnover.usurped:
		return a.people.numbersOf(group.Selected)
	}
	flips := brake.Between(old.selected, group.Selected)
	chosen := roaring.AndNot(old.Kept, a.people.numbersOf(flips.Leaves))
	chosen.Or(a.people.numbersOf(flips.Joins))
	return chosen
}

func (a *admission) release() *ledger.Release {
	if i := slices.IndexFunc(a.releases, func(r ledger.Release) bool { return r.Table == tableKey(a.definition) }); i >= 0 {
		return &a.releases[i]
	}
	return nil
}

// selects is all of a definition that decides whom its rule selects.
func selects(d *plan.Definition) string {
	syntax := d.Syntax
	if d.Rule == "" {
		syntax = "" // which follows groups.syntax, and means nothing here
	}
	parts := []string{syntax, strings.TrimSpace(d.Rule), d.ForEach, strconv.FormatBool(d.Subtree)}
	if d.KeepStored {
		parts = append(parts, "keep")
	}
	return strings.Join(parts, "\x00")
}

// exemption says why whatever the rule says now is deliberate, if it is.
func (a *admission) exemption() string {
	release := a.release()
	switch {
	case a.table.Table == nil:
		return "it is new"
	case a.first && a.table.Rule != selects(a.definition):
		return "its rule was edited"
	case release == nil && a.table.held() && a.definition.Brake == nil:
		release = &ledger.Release{Table: a.table.Key, By: "turning the brake off"}
	case release == nil:
		return ""
	}
	a.entry.Releases = append(a.entry.Releases, *release)
	return "released by " + release.By
}

// judge excuses the people who only follow a deliberate change to a group that the rule names.
func (a *admission) judge() (window brake.Window, verdict brake.Verdict, excused *roaring.Bitmap) {
	excused = a.people.numbersOf(a.evaluation.Swayed(a.definition, func(input *plan.Definition) *roaring.Bitmap {
		if meant := a.meant[input]; meant != nil {
			return a.people.idsOf(meant)
		}
		return nil
	}))
	if a.definition.Brake == nil {
		return window, verdict, excused
	}
	window, wanted := a.table.Window, a.wanted
	if !excused.IsEmpty() && !a.table.held() {
		window, wanted = window.Forget(excused), wanted.Without(excused)
	}
	census := brake.Census{
		Present: a.people.present, Excepted: roaring.Or(a.included, a.excluded), Members: a.size,
		Replaced: func(person uint32) uint32 { return a.people.roll.Person(person).Replaces },
	}
	if a.outcome.Err != nil { // a broken group loses those in include too
		census.Excepted, wanted = a.excluded, a.allLeaving()
	}
	window, verdict = window.Judge(*a.definition.Brake, a.now, wanted, census)
	return window, verdict, excused
}

func (a *admission) allLeaving() brake.Delta {
	leaving := brake.Delta{}
	for key, p := range a.proposals {
		if old := a.groups[key]; old != nil {
			leaving.Set(key, brake.Flips{Joins: cow.Nobody, Leaves: roaring.AndNot(roaring.Or(old.Kept, old.Members), p.chosen)})
		}
	}
	return leaving
}

func (a *admission) size() (members int) {
	for _, group := range a.table.groups {
		// Those who were deleted during a hold leave, for the window, only when it ends.
		members += int(group.Members.OrCardinality(roaring.AndNot(group.Kept, a.people.present)))
	}
	return members
}
