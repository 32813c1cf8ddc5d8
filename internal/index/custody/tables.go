package custody

import (
	"cmp"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/config"
	"ldapd/internal/index/brake"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
	"ldapd/rules"
)

// table is a definition, with its place in the ledger.
type table struct {
	*plan.Definition
	key string
}

// matchTables finds each definition's record at the first step, and forgets the rest.
func (s *Step) matchTables() {
	known := s.memory.Tables
	s.tables, s.byKey, s.memory.Tables = map[*plan.Definition]*table{}, map[string]*table{}, map[string]*ledger.Table{}
	records := s.recordsOf(known)
	for _, d := range s.ruled.Plan.Definitions {
		was, is := records[d], s.describeTable(d)
		if was != nil {
			is.Key, is.Entry, is.Window, is.Emptied = was.Key, cmp.Or(is.Entry, was.Entry), was.Window, was.Emptied
		}
		for was == nil && known[is.Key] != nil {
			is.Key += "+" // a renamed group has taken that key along
		}
		s.tables[d], s.formerTables[d] = &table{d, is.Key}, was
		s.byKey[is.Key] = s.tables[d]
		s.enterTable(is)
	}
	for key, record := range s.memory.Groups {
		if s.memory.Tables[record.Table] == nil {
			s.giveBack(known[record.Table], record)
			delete(s.memory.Groups, key)
		}
	}
}

// recordsOf goes by the adopted entry first, so that a table keeps its record when its new DN is written.
func (s *Step) recordsOf(known map[string]*ledger.Table) map[*plan.Definition]*ledger.Table {
	byEntry, byPlace := map[string]*ledger.Table{}, map[string]*ledger.Table{}
	for _, t := range known {
		byEntry[t.Entry], byPlace[t.Place] = t, t
	}
	records := map[*plan.Definition]*ledger.Table{}
	for _, d := range s.ruled.Plan.Adopted {
		if entry := s.adoptedEntry(d); entry != "" && byEntry[entry] != nil {
			records[d] = byEntry[entry]
			delete(byPlace, byEntry[entry].Place)
		}
	}
	for _, d := range s.ruled.Plan.Definitions {
		records[d] = cmp.Or(records[d], byPlace[d.Key()])
	}
	return records
}

func (s *Step) adoptedEntry(d *plan.Definition) string {
	if group := s.ruled.GroupOf(d); group != nil && group.Adoption != nil && group.Adoption.Record != nil {
		return group.Adoption.Record.Identity()
	}
	return ""
}

func (s *Step) describeTable(d *plan.Definition) *ledger.Table {
	return &ledger.Table{
		Key: d.Key(), Place: d.Key(), Name: d.Name, Entry: s.adoptedEntry(d), Strays: s.ruled.OutcomeOf(d).RuleStrays(), Limits: d.Brake,
		Rule: ledger.Rule{Syntax: d.Syntax, Text: d.Rule, ForEach: d.ForEach, Subtree: d.Subtree, Keep: d.KeepStored},
	}
}

// refreshTable follows what the directory changes in a table's record.
func (s *Step) refreshTable(t *table) {
	was, is := s.memory.Tables[t.key], s.describeTable(t.Definition)
	if is.Entry = cmp.Or(is.Entry, was.Entry); is.Entry != was.Entry || is.Strays != was.Strays {
		s.reviseTable(t.key, func(record *ledger.Table) { record.Entry, record.Strays = is.Entry, is.Strays })
	}
}

func (s *Step) reviseTable(key string, revise func(*ledger.Table)) {
	record := *s.memory.Tables[key]
	revise(&record)
	s.enterTable(&record)
}

func (s *Step) enterTable(record *ledger.Table) {
	s.memory.Tables[record.Key], s.entry.Tables[record.Key] = record, record
}

// giveBack notes who joins or leaves a stored group because its table has been removed.
func (s *Step) giveBack(t *ledger.Table, record *ledger.Group) {
	if t == nil || t.Entry == "" || s.ruled.Plan.Sources[plan.StoredGroups] == nil {
		return
	}
	if entry := s.ruled.WithUUID(t.Entry); entry != nil {
		s.givenBack.Or(roaring.Xor(record.Members, s.storedIn(entry)))
	}
}

// storedIn returns who is in a stored group at any depth, by the upstream's word.
func (s *Step) storedIn(group *store.Record) *roaring.Bitmap {
	ids := membership.Of(s.ruled.Store).WithMembers(roaring.BitmapOf(group.ID()))
	return s.people.numbersOf(roaring.And(ids, s.ruled.Roster().Everyone()))
}

// isNew reports whether the ledger had no record of a table before this step.
func (s *Step) isNew(t *table) bool { return s.first && s.formerTables[t.Definition] == nil }

// beginsAsStored reports whether a table's members are weighed against the stored ones, for want of a record.
func (s *Step) beginsAsStored(t *table) bool { return s.mode == ToPush && t.Adopts() && s.isNew(t) }

func (s *Step) isStateless(t *table) bool {
	return s.mode == ToPush && t.Adopts() && s.ruled.Plan.Config.State.Dir == ""
}

// limitsOf returns nil for a table whose changes are not counted.
func (s *Step) limitsOf(t *table) *brake.Limits {
	switch {
	case s.mode == ToFollow:
		return nil
	case t.Brake == nil && !t.BrakeOff && (s.isStateless(t) || s.beginsAsStored(t)):
		return &config.DefaultBrake
	}
	return t.Brake
}

// isEdited reports whether an admin has changed whom a table selects. Laying the rule out anew does not, and nor does
// writing the new name of an entry that it followed.
func (s *Step) isEdited(t *table) bool {
	was := s.formerTables[t.Definition]
	if was == nil {
		return false
	}
	is := s.memory.Tables[t.key]
	if standard(was.Rule) == standard(is.Rule) {
		return t.Adopts() && was.Entry == "" && is.Entry != "" && s.groupOf(t, t.key).Error == "" // it was virtual
	}
	selectsOthers := func(a *account) bool {
		old := s.groupOf(t, a.key)
		waiting := s.waitingIn(a.key)
		return !roaring.Xor(old.Kept, roaring.Or(old.Withheld, waiting.People())).Equals(a.chosen)
	}
	return is.Strays >= was.Strays || slices.ContainsFunc(s.open[t], selectsOthers)
}

func standard(r ledger.Rule) ledger.Rule {
	if parsed, err := rules.Parse(r.Syntax, r.Text); err == nil {
		r.Text = parsed.String()
	}
	if r.Text == "" {
		r.Syntax = "" // which follows groups.syntax, and means nothing here
	}
	return r
}

// isLoosened reports whether a reload has changed a table's limits so that a hold would not have begun.
func (s *Step) isLoosened(t *table, hold *ledger.Hold) bool {
	was := s.formerTables[t.Definition]
	switch {
	case was == nil:
		return false
	case t.BrakeOff:
		return true
	case was.Limits == nil || isOnOtherServer(hold):
		return false
	case t.Brake == nil:
		return true
	}
	return (t.Brake.Count > was.Limits.Count || t.Brake.Percent > was.Limits.Percent) && !t.Brake.Passed(hold.Members, hold.Count)
}
