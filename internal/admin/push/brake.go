package push

import (
	"slices"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
)

// recent applies [brake] to what is stored. It remembers what this process has written, so that a mass change which
// comes one member at a time is held too. A nil one holds nothing.
type recent struct {
	now    func() time.Time
	groups map[directory.Key]*window
}

type window struct {
	writes []write // oldest first
	// held stops the window from moving on, so that waiting alone ends no hold.
	held bool
}

type write struct {
	at            time.Time
	joins, leaves []string
}

func newRecent() *recent { return &recent{now: time.Now, groups: map[directory.Key]*window{}} }

func (r *recent) of(group *groups.Group) *window {
	if r.groups[group.DN.Key()] == nil {
		r.groups[group.DN.Key()] = &window{}
	}
	return r.groups[group.DN.Key()]
}

// holds reports whether a plan would take a group too far from what it stored at the start of its window.
func (r *recent) holds(state *groups.State, group *groups.Group, p plan) bool {
	limits := state.Definition(group).Brake
	if r == nil || limits == nil {
		return false
	}
	w := r.of(group)
	if !w.held {
		w.writes = slices.DeleteFunc(w.writes, func(old write) bool { return r.now().Sub(old.at) >= limits.Window })
	}
	joined, left := net(w.writes)
	joins, leaves := net(append(slices.Clip(w.writes), write{joins: p.joins, leaves: p.leaves}))
	before := max(p.stored-joined+left, 0)
	w.held = (len(p.joins) > 0 && limits.Passed(before, joins, 0)) || (len(p.leaves) > 0 && limits.Passed(before, 0, leaves))
	return w.held
}

// note takes in what became of a group.
func (r *recent) note(state *groups.State, group *groups.Group, o Outcome) {
	switch {
	case r == nil || state.Definition(group).Brake == nil:
	case o.Status == Changed:
		w := r.of(group)
		w.writes = append(w.writes, write{r.now(), o.Joins, o.Leaves})
	case o.Status == Current && r.of(group).held: // mended, or released
		delete(r.groups, group.DN.Key())
	}
}

// net counts who has joined and who has left in the end.
func net(writes []write) (joins, leaves int) {
	moves := map[string]int{}
	for _, w := range writes {
		for _, member := range w.joins {
			moves[member]++
		}
		for _, member := range w.leaves {
			moves[member]--
		}
	}
	for _, move := range moves {
		if move > 0 {
			joins++
		} else if move < 0 {
			leaves++
		}
	}
	return joins, leaves
}
