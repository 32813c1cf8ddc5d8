package custody

import (
	"maps"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/brake"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// Occasion is what a step needs to know beside the entries.
type Occasion struct {
	Now      time.Time
	Releases []ledger.Release
	// Complete is set if all the entries have just been read from the Server.
	Server   ledger.Server
	Complete bool
}

// Step is the custodian's part in one commit: Begin, Decide and End.
type Step struct {
	*Custodian
	now      time.Time
	first    bool
	turnover turnover
	// mayLag is set until a server that has taken another's place has been read completely.
	mayLag, sourceChanged bool

	evaluation    *evaluate.Transaction
	before, after scene
	ruled         *evaluate.Result

	open map[*table][]*account
	// formerTables has, at the first step, the records that the definitions had.
	formerTables map[*plan.Definition]*ledger.Table
	// givenBack are those whom the removal of an adoption moves.
	givenBack   *roaring.Bitmap
	reasons     map[question]brake.Reason
	formerMarks map[uint32]ledger.Marks
	arrivals    map[uint32]uint64 // see arrivalOf

	entry *ledger.Entry
	// formerGroups holds the groups of the entry as they were, or nil.
	formerGroups map[string]*ledger.Group
}

// Begin takes in who has come and gone, which the rules need to know.
func (c *Custodian) Begin(entries store.Delta, o Occasion) *Step {
	s := &Step{
		Custodian: c, now: o.Now.Round(0), first: c.tables == nil, before: scene{people: c.people},
		open: map[*table][]*account{}, formerTables: map[*plan.Definition]*ledger.Table{}, givenBack: roaring.New(),
		reasons: map[question]brake.Reason{}, formerGroups: map[string]*ledger.Group{},
	}
	last, cfg := c.memory.Source, entries.Next.Plan.Config
	s.mayLag = c.mode != ToFollow && last.Address != "" && last.Address != o.Server.Address
	if o.Complete {
		c.memory.Source.Server = o.Server
	}
	if s.first {
		c.memory.Source.File, c.memory.Source.Digest = cfg.Identity()
	}
	s.turnover, s.sourceChanged = c.people.update(entries, s.first, s.now), c.memory.Source != last
	s.mark(entries)
	if s.now.Sub(c.lastRename).Abs() > referenceDelay {
		c.renamed.Clear()
	}
	if !s.turnover.renamed.IsEmpty() {
		c.renamed.Or(s.turnover.renamed)
		c.lastRename = s.now
	}
	s.entry = &ledger.Entry{
		At: s.now, Whole: s.first, Present: c.people.present, Source: c.memory.Source, Releases: slices.Concat(c.memory.Releases, o.Releases),
		Groups: map[string]*ledger.Group{}, Tables: map[string]*ledger.Table{},
	}
	if s.entry.Adopted, c.memory.Adopted = c.memory.Adopted, nil; s.entry.Adopted != nil {
		for _, hold := range c.memory.Holds {
			s.entry.Waited = append(s.entry.Waited, hold.Changes...)
		}
	}
	return s
}

// Past is for the evaluation of this step.
func (s *Step) Past() membership.Past { return s.people.roll }

// Decide returns the groups as clients are to see them, and the keys of those that may differ from the last step's.
// before is what the rules said then.
func (s *Step) Decide(before *evaluate.Result, evaluation *evaluate.Transaction) (*evaluate.Result, []directory.Key) {
	s.evaluation, s.ruled = evaluation, evaluation.Result()
	s.before.Result, s.after = before, scene{s.ruled, s.people}
	if s.first {
		s.matchTables()
	}
	s.openAccounts(evaluation.Changed())
	if s.first {
		s.beginAsStored()
		s.noteEdits()
		s.releaseLoosened()
	}
	changed := slices.AppendSeq(slices.Collect(evaluation.Changed()), maps.Keys(s.overruled))
	served := s.settle().carryOut()
	s.memory.Releases, s.memory.Unwritten = nil, nil
	return served, slices.AppendSeq(changed, maps.Keys(s.overruled))
}

func (s *Step) noteEdits() {
	for _, t := range s.tables {
		if s.isEdited(t) {
			s.entry.Edited = append(s.entry.Edited, t.key)
		}
	}
}

// enter puts a new version of a group in the ledger, or with nil takes it out. Until the step ends it may still be changed.
func (s *Step) enter(key string, record *ledger.Group) {
	if _, entered := s.formerGroups[key]; !entered {
		s.formerGroups[key] = s.memory.Groups[key]
	}
	s.count(s.memory.Groups[key], -1)
	if s.count(record, 1); record != nil {
		s.memory.Groups[key], s.entry.Groups[key] = record, record
	} else if s.memory.Groups[key] != nil {
		delete(s.memory.Groups, key)
		s.entry.Groups[key] = nil
	}
}

// End completes the entry from a state that is not yet published. After a restart it gives the
// state's groups the timestamps that they had.
func (s *Step) End(update groups.Update) {
	for _, r := range update.Revisions {
		if r.After == nil {
			continue
		}
		if key := s.KeyOf(r.After.Group); s.entry.Groups[key] == nil && s.memory.Groups[key] != nil { // only a member's name has changed
			s.enter(key, new(*s.memory.Groups[key]))
		}
	}
	for key, record := range s.entry.Groups {
		if record != nil {
			s.date(record, s.formerGroups[key], update.After.Group(directory.MustDN(record.DN).Key()))
		}
	}
	if version := s.ruled.BindingsVersion(); s.first || version != s.bindings {
		s.bindings, s.entry.Bindings = version, s.ruled.Bindings()
		s.memory.Bindings = s.entry.Bindings
	}
	e := s.entry
	if len(e.Groups)+len(e.Tables)+len(e.Releases) > 0 || e.Bindings != nil || e.Holds != nil || e.Present != s.before.people.present || s.sourceChanged {
		e.Witness = &witness{s.before, s.after, s.byKey}
		s.tell(e)
	}
}

func (s *Step) date(record, former *ledger.Group, group *groups.Group) {
	if group == nil {
		return
	}
	if s.first && s.restarted && former != nil && !former.Created.IsZero() {
		group.Created, group.Modified = former.Created, former.Modified
		if !former.LooksLike(record) || record.Members.Intersects(s.turnover.renamed) {
			group.Modified = groups.SecondAfter(former.Modified, s.now)
		}
	}
	record.Created, record.Modified = group.Created, group.Modified
}
