package custody

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/ledger"
	"ldapd/rules"
)

// account is one group as the rules have it now, in the ledger's numbers.
type account struct {
	key   string
	table *table
	// ruled is nil if the rules give no such group.
	ruled *evaluate.Group
	// chosen is the rule's choice, and wanted is that after the exceptions. stored is what an adopted group stores.
	chosen, wanted, stored *roaring.Bitmap
	// served is what clients see in place of ruled, if anything.
	served  *evaluate.Group
	listing listing
	// lastBound is the rule as it could last be evaluated, or else the part of it that can be.
	lastBound *rules.Bound
}

// openAccounts brings up to date those that a step must decide: all that have changed, and all that differ from the rules'.
func (s *Step) openAccounts(changed iter.Seq[directory.Key]) {
	due := map[string]*table{}
	note := func(group *evaluate.Group) {
		if group != nil {
			due[s.KeyOf(group)] = s.tables[group.Definition]
		}
	}
	if s.first {
		for key, record := range s.memory.Groups {
			due[key] = s.byKey[record.Table]
		}
	}
	for _, a := range s.withholding {
		due[a.key] = a.table
	}
	if !s.turnover.usurped.IsEmpty() {
		for _, a := range s.accounts {
			if s.hasUsurper(a.ruled) {
				due[a.key] = a.table
			}
		}
	}
	for key := range changed {
		note(s.before.GroupAt(key))
		note(s.ruled.GroupAt(key))
	}
	for _, key := range slices.Sorted(maps.Keys(due)) {
		a := s.refresh(key, due[key])
		s.open[a.table] = append(s.open[a.table], a)
	}
	for t := range s.open {
		s.refreshTable(t)
	}
}

func (s *Step) hasUsurper(g *evaluate.Group) bool {
	return g != nil && slices.ContainsFunc([]*roaring.Bitmap{g.Members, g.Selected, g.Unknown, storedOf(g)}, s.turnover.usurped.Intersects)
}

func storedOf(g *evaluate.Group) *roaring.Bitmap {
	if g.Adoption == nil {
		return cow.Nobody
	}
	return roaring.Or(g.Adoption.Stored, g.Adoption.Primary)
}

// noGroup stands in for one that the rules do not give.
var noGroup = &evaluate.Group{Members: cow.Nobody, Selected: cow.Nobody, Unknown: cow.Nobody}

func (s *Step) refresh(key string, t *table) *account {
	a := cmp.Or(s.accounts[key], &account{key: key})
	a.table, s.accounts[key] = t, a
	ruled := s.ruled.GroupOf(t.Definition)
	if t.Reader != nil {
		if ruled = s.ruled.GroupAt(directory.Key(key)); ruled != nil && ruled.Definition.Reader == nil {
			ruled = nil
		}
	}
	if a.ruled == nil || s.hasUsurper(a.ruled) {
		a.ruled, a.chosen, a.wanted, a.stored = noGroup, cow.Nobody, cow.Nobody, cow.Nobody
	}
	was, is := a.ruled, cmp.Or(ruled, noGroup)
	a.chosen, a.stored = s.people.follow(a.chosen, was.Selected, is.Selected), s.people.follow(a.stored, storedOf(was), storedOf(is))
	if is.Members == is.Selected {
		a.wanted = a.chosen
	} else {
		a.wanted = s.people.follow(a.wanted, was.Members, is.Members)
	}
	if a.ruled = ruled; ruled != nil {
		a.table = s.tables[ruled.Definition]
	}
	if a.lastBound = cmp.Or(s.ruled.OutcomeOf(a.table.Definition).Bound, a.lastBound); a.lastBound == nil && a.err() != nil {
		a.lastBound = s.ruled.WhatWorks(a.table.Definition)
	}
	return a
}

// groupOf returns the record of one of a table's groups, which is empty if it has none.
func (s *Step) groupOf(t *table, key string) *ledger.Group {
	return cmp.Or(s.memory.Groups[key], s.memory.Tables[t.key].Emptied[key], noRecord)
}

var noRecord = ledger.EmptyGroup()

// isDisplaced reports whether a group is gone in a way that no hold can undo: its entry is, or something else has its DN.
func (s *Step) isDisplaced(a *account, old *ledger.Group) bool {
	switch {
	case old.DN == "":
		return a.ruled == nil
	case a.ruled == nil:
		dn := directory.MustDN(old.DN)
		return a.table.Reader == nil || s.ruled.NeighbourAt(dn) != nil || s.ruled.GroupAt(dn.Key()) != nil
	case a.ruled.Adoption != nil:
		return a.ruled.Adoption.Record == nil
	}
	return old.Table != a.table.key && a.ruled.Err == nil
}

// place returns the key of the group's DN.
func (a *account) place() directory.Key {
	if a.ruled != nil {
		return a.ruled.DN.Key()
	}
	return directory.Key(a.key)
}

func (a *account) err() error {
	if a.ruled == nil {
		return nil
	}
	return a.ruled.Err
}
