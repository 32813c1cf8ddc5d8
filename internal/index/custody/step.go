package custody

import (
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// Step is the custodian's part in one transaction. A nil Step lets everything through.
type Step struct {
	*Custodian
	evaluation *evaluate.Transaction
	now        time.Time
	first      bool
	before     people
	turnover   turnover
	releases   []ledger.Release

	entry *ledger.Entry
	// former holds the groups of the entry as they were, or nil.
	former map[string]*ledger.Group
	// meant holds, for a definition, the people who were deliberately put into its groups or out of them.
	meant map[*plan.Definition]*roaring.Bitmap
}

// Begin takes releases for which the custodian IsWaitingFor.
func (c *Custodian) Begin(evaluation *evaluate.Transaction, entries store.Delta, releases []ledger.Release) *Step {
	if c == nil {
		return nil
	}
	next := evaluation.Result()
	s := &Step{
		Custodian: c, evaluation: evaluation, now: next.At, first: !c.begun, before: c.people, releases: releases,
		former: map[string]*ledger.Group{}, meant: map[*plan.Definition]*roaring.Bitmap{},
	}
	s.turnover, c.begun = c.people.update(entries, s.now), true
	s.entry = &ledger.Entry{At: s.now, Whole: s.first, Present: c.people.present, Groups: map[string]*ledger.Group{}, Tables: map[string]*ledger.Table{}}
	if s.first {
		c.keepOnly(next.Plan.Definitions)
	}
	return s
}

// enter puts a new version of a group in the ledger. Until the step ends it may still be changed.
func (s *Step) enter(key string, a *account) {
	if _, entered := s.former[key]; !entered && s.groups[key] != nil {
		s.former[key] = s.groups[key].Group
	}
	if a == nil {
		s.drop(key)
		s.entry.Groups[key] = nil
		return
	}
	s.file(a)
	s.entry.Groups[key] = a.Group
}

// End completes the entry from a state that is not yet published. After a restart it gives the
// state's groups the timestamps that they had.
func (s *Step) End(update groups.Update) {
	if s == nil {
		return
	}
	next := update.After.Result()
	for _, r := range update.Revisions {
		if r.After == nil {
			continue
		}
		if key := KeyOf(r.After.Group); s.entry.Groups[key] == nil && s.groups[key] != nil { // only a member's name has changed
			s.enter(key, &account{new(*s.groups[key].Group), s.groups[key].selected})
		}
	}
	for key, record := range s.entry.Groups {
		if record != nil {
			s.date(record, s.former[key], update.After.Group(directory.MustDN(record.DN).Key()))
		}
	}
	if version := next.BindingsVersion(); s.first || version != s.bindings {
		s.bindings, s.entry.Bindings = version, next.Bindings()
	}
	if len(s.entry.Groups)+len(s.entry.Tables) == 0 && s.entry.Bindings == nil && s.entry.Present == s.before.present {
		return
	}
	s.entry.Witness = s.witness(update)
	s.tell(s.entry)
}

func (s *Step) date(record, former *ledger.Group, group *groups.Group) {
	if group == nil {
		return
	}
	if s.first && s.restarted && former != nil {
		group.Created, group.Modified = former.Created, former.Modified
		if !former.LooksLike(record) || record.Members.Intersects(s.turnover.renamed) {
			group.Modified = groups.SecondAfter(former.Modified, s.now)
		}
	}
	record.Created, record.Modified = group.Created, group.Modified
}
