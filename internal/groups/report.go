package groups

import (
	"context"
	"log/slog"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
)

// A mass change names this many members for each group, and in all. The rest are only counted.
const (
	eventsPerGroup       = 100
	eventsPerTransaction = historySize / 2
	unreadablePerGroup   = 5
)

// report collects what the log and the history should hear of a transaction. It is sent after
// the state is published, so that a slow log delays no change.
type report struct {
	*comparison
	index   *Index
	events  []Event
	notices []notice
	said    map[fault]bool
}

type notice struct {
	level   slog.Level
	message string
	attrs   []slog.Attr
}

// fault identifies a problem that all the groups of a for_each may share.
type fault struct {
	definition *definition
	text       string
}

func newReport(x *Index, c *comparison) *report {
	return &report{comparison: c, index: x, said: map[fault]bool{}}
}

func (r *report) say(level slog.Level, message string, group *Group, attrs ...slog.Attr) {
	r.notices = append(r.notices, notice{level, message, append([]slog.Attr{slog.String("group", group.Name)}, attrs...)})
}

func (r *report) sayOnce(level slog.Level, message string, group *Group, err error) {
	if f := (fault{group.definition, err.Error()}); !r.said[f] {
		r.said[f] = true
		r.say(level, message, group, slog.String("error", f.text))
	}
}

func (r *report) add(v revision, joins, leaves *roaring.Bitmap) {
	if v.after != nil {
		r.addHealth(v.before, v.after)
	}
	if r.before.schedule == nil {
		return // at the start nobody joins: they are members already
	}
	group := v.latest()
	switch {
	case v.before == nil:
		r.say(slog.LevelInfo, "group appeared", group)
	case v.after == nil:
		r.say(slog.LevelInfo, "group vanished", group)
	}
	allLeaves := r.addEvents(group, r.before, leaves, false)
	allJoins := r.addEvents(group, r.after, joins, true)
	if !allLeaves || !allJoins {
		r.say(slog.LevelInfo, "many members changed", group,
			slog.Uint64("joined", joins.GetCardinality()), slog.Uint64("left", leaves.GetCardinality()))
	}
}

// addEvents reports whether there was room for all.
func (r *report) addEvents(group *Group, s *State, ids *roaring.Bitmap, joined bool) bool {
	limit := min(len(r.events)+eventsPerGroup, eventsPerTransaction)
	for id := range roaring.Values(ids) {
		if len(r.events) == limit {
			return false
		}
		r.events = append(r.events, Event{r.after.at, group.Name, s.MemberDN(id), joined, group.DN.Key()})
	}
	return true
}

func (r *report) addHealth(before, after *Group) {
	if before == nil || before.definition != after.definition {
		before = &Group{unknown: nobody}
	}
	switch {
	case after.Err != nil && !sameError(before.Err, after.Err):
		r.sayOnce(slog.LevelError, "group cannot be evaluated, and has no members", after, after.Err)
	case after.Err == nil && before.Err != nil:
		r.say(slog.LevelInfo, "group can be evaluated again", after)
	}
	if !sameWarnings(before.warnings, after.warnings) {
		for _, warning := range after.warnings {
			r.sayOnce(slog.LevelWarn, "a name in the rule matches nobody", after, warning)
		}
	}
	for _, s := range after.strays {
		if !slices.Contains(before.strays, s) {
			r.sayOnce(slog.LevelWarn, "a name follows its renamed entry", after, s.describe())
		}
	}
	if !after.unknown.IsEmpty() {
		for _, err := range r.after.unreadable(after, roaring.AndNot(after.unknown, before.unknown)) {
			r.sayOnce(slog.LevelWarn, "a stored value cannot be read, so its entry is not admitted", after, err)
		}
	}
}

// shadows notes the real entries that have appeared at the DN of a named group.
func (r *report) shadows(edited *roaring.Bitmap, prev *State) {
	for id := range roaring.Values(edited) {
		entry := r.after.record(Neighbours, id)
		if entry != nil && prev.record(Neighbours, id) == nil && r.after.plan.namedAt(entry.key) != nil {
			r.say(slog.LevelError, "a real entry has the DN of a virtual group, and is hidden",
				r.after.Group(entry.key), slog.String("dn", entry.dn))
		}
	}
}

func (r *report) send() {
	r.index.history.add(r.events)
	ctx, log := context.Background(), r.index.log
	for _, n := range r.notices {
		log.LogAttrs(ctx, n.level, n.message, n.attrs...)
	}
	for _, event := range r.events {
		message := "member left"
		if event.Joined {
			message = "member joined"
		}
		log.LogAttrs(ctx, slog.LevelInfo, message, slog.String("group", event.Group), slog.String("member", event.Member))
	}
}
