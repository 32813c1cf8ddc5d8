// Package journal tells of changes to the groups.
package journal

import (
	"context"
	"log/slog"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/cow"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// A mass change names this many members for each group, and in all. The rest are only counted.
const (
	eventsPerGroup       = 100
	eventsPerTransaction = historySize / 2
)

// Journal tells the log of each change to the groups, and remembers the latest joins and leaves.
type Journal struct {
	log     *slog.Logger
	history *history
}

// New returns a journal that goes on from another, which may be nil.
func New(log *slog.Logger, previous *Journal) *Journal {
	if previous != nil {
		return &Journal{log, previous.history}
	}
	return &Journal{log, &history{}}
}

// Record tells of an update. It is called once clients see that, so that a slow log delays no change.
func (j *Journal) Record(update groups.Update, entries store.Delta) {
	r := &report{Update: update, log: j.log, said: map[fault]bool{}}
	for _, revised := range update.Revisions {
		r.add(revised)
	}
	r.shadows(entries)
	j.history.add(r.events)
	for _, event := range r.events {
		message := "member left"
		if event.Joined {
			message = "member joined"
		}
		j.log.LogAttrs(context.Background(), slog.LevelInfo, message, slog.String("group", event.Group), slog.String("member", event.Member))
	}
}

// report is what has been said of one update.
type report struct {
	groups.Update
	log    *slog.Logger
	events []Event
	said   map[fault]bool
}

// fault identifies a problem that all the groups of a for_each may share.
type fault struct {
	definition *plan.Definition
	text       string
}

func (r *report) say(level slog.Level, message string, group *groups.Group, attrs ...slog.Attr) {
	r.log.LogAttrs(context.Background(), level, message, append([]slog.Attr{slog.String("group", group.Name)}, attrs...)...)
}

func (r *report) sayOnce(level slog.Level, message string, group *groups.Group, err error) {
	if f := (fault{group.Definition, err.Error()}); !r.said[f] {
		r.said[f] = true
		r.say(level, message, group, slog.String("error", f.text))
	}
}

func (r *report) add(v groups.Revision) {
	if v.After != nil {
		r.addHealth(v.Before, v.After)
	}
	if !r.Before.Result().Loaded() {
		return // at the start nobody joins: they are members already
	}
	group := v.Latest()
	switch {
	case v.Before == nil:
		r.say(slog.LevelInfo, "group appeared", group)
	case v.After == nil:
		r.say(slog.LevelInfo, "group vanished", group)
	}
	left := r.Before
	if v.Before == nil && group.Adoption != nil { // clients saw the stored members until now
		v.Joins, v.Leaves, left = roaring.AndNot(group.Members, group.Adoption.Stored), roaring.AndNot(group.Adoption.Stored, group.Members), r.After
	}
	allLeaves := r.addEvents(group, left, v.Leaves, false)
	allJoins := r.addEvents(group, r.After, v.Joins, true)
	if !allLeaves || !allJoins {
		r.say(slog.LevelInfo, "many members changed", group,
			slog.Uint64("joined", v.Joins.GetCardinality()), slog.Uint64("left", v.Leaves.GetCardinality()))
	}
}

// addEvents reports whether there was room for all.
func (r *report) addEvents(group *groups.Group, s *groups.State, ids *roaring.Bitmap, joined bool) bool {
	limit := min(len(r.events)+eventsPerGroup, eventsPerTransaction)
	for id := range roaring.Values(ids) {
		if len(r.events) == limit {
			return false
		}
		event := Event{Time: r.After.Result().At, Group: group.Name, GroupKey: group.DN.Key(), Member: s.MemberDN(id), Joined: joined}
		if subject := s.Result().Subject(id); subject != nil {
			event.Identity, event.Login = subject.Identity(), strings.Clone(s.MemberLogin(id))
		}
		r.events = append(r.events, event)
	}
	return true
}

func (r *report) addHealth(before, after *groups.Group) {
	if before == nil || before.Definition != after.Definition {
		before = &groups.Group{Group: &evaluate.Group{Unknown: cow.Nobody}}
	}
	switch {
	case after.Err != nil && !evaluate.SameError(before.Err, after.Err):
		r.sayOnce(slog.LevelError, "group cannot be evaluated, and has no members", after, after.Err)
	case after.Err == nil && before.Err != nil:
		r.say(slog.LevelInfo, "group can be evaluated again", after)
	}
	if !evaluate.SameWarnings(before.Warnings, after.Warnings) {
		for _, warning := range after.Warnings {
			r.sayOnce(slog.LevelWarn, "a name in the rule matches nobody", after, warning)
		}
	}
	for _, s := range after.Strays {
		if !slices.Contains(before.Strays, s) {
			r.sayOnce(slog.LevelWarn, "a name follows its renamed entry", after, s.Describe())
		}
	}
	if !after.Unknown.IsEmpty() {
		for _, err := range r.After.Result().Unreadable(after.Group, roaring.AndNot(after.Unknown, before.Unknown)) {
			r.sayOnce(slog.LevelWarn, "a stored value cannot be read, so its entry is not admitted", after, err)
		}
	}
}

// shadows notes the real entries that have appeared at the DN of a named group.
func (r *report) shadows(entries store.Delta) {
	for id := range roaring.Values(entries.Edited[plan.Neighbours]) {
		entry := entries.Next.Record(plan.Neighbours, id)
		if entry != nil && entries.Prev.Record(plan.Neighbours, id) == nil && r.After.Result().Plan.NamedAt(entry.Key()) != nil {
			r.say(slog.LevelError, "a real entry has the DN of a virtual group, and is hidden",
				r.After.Group(entry.Key()), slog.String("dn", entry.DN()))
		}
	}
}
