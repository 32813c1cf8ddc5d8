package custody

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/brake"
	"ldapd/internal/index/ledger"
)

// waitingIn returns what waited in a group before this step.
func (s *Step) waitingIn(group string) brake.Flips {
	waiting := brake.Delta{}
	for _, hold := range s.memory.Holds {
		waiting.Add(group, true, hold.Waiting.Of(group).Joins)
		waiting.Add(group, false, hold.Waiting.Of(group).Leaves)
	}
	return waiting.Of(group)
}

func (s *Step) newHold(cause brake.Cause, excess brake.Excess) *ledger.Hold {
	return &ledger.Hold{Since: s.now.Truncate(time.Microsecond).UTC(), Began: s.now, Last: s.now, Cause: cause, Excess: excess}
}

// causeAtWork returns as much of a hold's cause as takes changes in. All deletions look alike, so a hold takes them only while
// they keep coming: it waits for the next in proportion to how long they have gone on.
func (s *Step) causeAtWork(hold *ledger.Hold) brake.Cause {
	patience := min(3*hold.Last.Sub(hold.Began), hold.Limits.Window) + 2*s.ruled.Plan.Config.Sync.Interval + time.Second
	if s.mayLag || s.now.Sub(hold.Last).Abs() < patience {
		return hold.Cause
	}
	return slices.DeleteFunc(slices.Clone(hold.Cause), func(f brake.Fact) bool { return f.Subject == vanished })
}

// lingering is how long a hold outlasts a mend that a server which may lag has shown.
const lingering = 24 * time.Hour

// lingers reports whether a hold in which nobody waits goes on, since the first server may be back with the change.
func (r *round) lingers(was, hold *ledger.Hold) bool {
	if r.mayLag && len(was.Waiting) > 0 && !isOnOtherServer(was) {
		hold.Lingers = true
		hold.Last = r.now
	}
	return hold.Lingers && r.now.Sub(hold.Last).Abs() < lingering && !r.isEnded(was)
}

// isEnded reports whether an admin has dealt with a table in which a hold's changes waited.
func (r *round) isEnded(hold *ledger.Hold) bool {
	for group := range hold.Waiting {
		if r.beginsAnew(hold.Labels[group].Table) {
			return true
		}
	}
	return false
}

// holdsAtStart returns those of the last step, those of other copies, and one for what a server that may lag would undo.
func (s *Step) holdsAtStart() []*ledger.Hold {
	holds := slices.Clone(s.memory.Holds)
	for i, hold := range holds {
		if hold.Cause == nil {
			holds[i] = s.withCause(*hold)
		}
	}
	for _, hold := range *cmp.Or(s.heeded.Load(), new([]*ledger.Hold)) {
		if !isOnOtherServer(hold) && !slices.ContainsFunc(holds, hold.HasCauseOf) {
			holds = append(holds, hold.Blank())
			holds[len(holds)-1].Lingers = false // it ends with the step, unless something waits
		}
	}
	if s.mayLag && !slices.ContainsFunc(holds, isOnOtherServer) {
		holds = append(holds, s.newHold(brake.Cause{{Subject: ledger.OtherServer, Joined: true}}, brake.Excess{Joined: true}))
	}
	return holds
}

// withCause completes a hold from a file of format 1, which kept only the words of its causes.
func (s *Step) withCause(hold ledger.Hold) *ledger.Hold {
	var changes []brake.Change
	for key, f := range hold.Waiting {
		for person := range roaring.Values(roaring.And(f.Side(hold.Joined), s.people.present)) {
			if a := s.accounts[key]; a != nil && a.wanted.Contains(person) == hold.Joined {
				changes = append(changes, brake.Change{Group: key, Person: person, Joined: hold.Joined, Reason: s.reasonAtRest(a, person, hold.Joined)})
			}
		}
	}
	hold.Cause = brake.CauseOf(changes, s.now)
	return &hold
}

// releaseLoosened releases what a reload has put within the limits.
func (s *Step) releaseLoosened() {
	for t, accounts := range s.open {
		for _, hold := range s.memory.Holds {
			covers := brake.Delta{}
			for _, a := range accounts {
				covers.Set(a.key, hold.Waiting.Of(a.key))
			}
			if len(covers) > 0 && s.isLoosened(t, hold) {
				s.entry.Releases = append(s.entry.Releases, ledger.Release{Table: t.key, By: "turning the brake off, or loosening it", Covers: covers})
			}
		}
	}
}

// enterHolds makes the round's holds the ledger's, but for those in which nobody waits any more.
func (r *round) enterHolds() {
	var holds []*ledger.Hold
	for i, hold := range r.holds {
		next := r.revised(i)
		switch {
		case len(next.Waiting) == 0 && !r.lingers(hold, next):
			r.end(hold, next)
		case slices.Contains(r.memory.Holds, hold) && next.Waiting.Equal(hold.Waiting) && next.Passed.Equal(hold.Passed):
			holds = append(holds, hold)
		default:
			holds = append(holds, next)
		}
	}
	if r.first || !slices.Equal(holds, r.memory.Holds) {
		r.announce(holds)
		r.memory.Holds, r.entry.Holds = holds, &holds
	}
}

// revised returns a hold as the round leaves it.
func (r *round) revised(i int) *ledger.Hold {
	was := r.holds[i]
	hold := new(*was)
	hold.Waiting, hold.Passed, hold.Labels, hold.Changes = brake.Delta{}, brake.Delta{}, map[string]ledger.Label{}, nil
	maps.Copy(hold.Labels, was.Labels)
	maps.Copy(hold.Passed, was.Passed)
	for t, rulings := range r.rulings {
		for _, ruling := range rulings {
			waiting, passed := ruling.waiting[i], hold.Passed.Of(ruling.key)
			hold.Waiting.Set(ruling.key, brake.Flips{Joins: roaring.And(waiting, ruling.wanted), Leaves: roaring.AndNot(waiting, ruling.wanted)})
			hold.Passed.Set(ruling.key, brake.Flips{Joins: roaring.AndNot(passed.Joins, ruling.uncounted), Leaves: roaring.AndNot(passed.Leaves, ruling.uncounted)})
			hold.Passed.Add(ruling.key, true, roaring.And(was.Waiting.Of(ruling.key).Joins, ruling.conceded))
			hold.Passed.Add(ruling.key, false, roaring.And(was.Waiting.Of(ruling.key).Leaves, ruling.conceded))
			if !roaring.AndNot(waiting, was.Waiting.Of(ruling.key).People()).IsEmpty() {
				hold.Last, hold.Lingers = r.now, false
			}
			if !waiting.IsEmpty() {
				hold.Labels[ruling.key] = ledger.Label{Name: ruling.name(), Table: t.key}
			}
		}
	}
	if was.Labels == nil && len(hold.Waiting) > 0 {
		r.gatherPassed(hold)
	}
	maps.DeleteFunc(hold.Passed, func(group string, _ brake.Flips) bool { return r.beginsAnew(hold.Labels[group].Table) })
	hold.Count = max(was.Count, countAtExcess(hold))
	return hold
}

// beginsAnew reports whether a table's window starts with this step, if it is still there.
func (r *round) beginsAnew(table string) bool {
	return r.memory.Tables[table] == nil || slices.Contains(r.entry.Edited, table) || r.isReleased(table)
}

// gatherPassed moves what has passed for a new hold's cause out of the windows, where it would count against other changes.
func (r *round) gatherPassed(hold *ledger.Hold) {
	for _, t := range r.tables {
		due, rest := r.windowOf(t).Part(hold.Cause)
		for _, passage := range due {
			hold.Began = slices.MinFunc([]time.Time{hold.Began, passage.First}, time.Time.Compare)
		}
		for group, f := range due.Delta() {
			hold.Passed.Set(group, f)
			hold.Labels[group] = ledger.Label{Name: cmp.Or(r.groupOf(t, group).Name, t.Name), Table: t.key}
		}
		r.windows[t] = rest
	}
}

func countAtExcess(hold *ledger.Hold) (count int) {
	for _, changes := range []brake.Delta{hold.Waiting, hold.Passed} {
		for group, f := range changes {
			if hold.Labels[group].Table == hold.Table && cmp.Or(hold.Group, group) == group {
				count += int(f.Side(hold.Joined).GetCardinality())
			}
		}
	}
	return count
}

// end gives what passed before a mended hold another window, since the rest of the mending may still be to come.
func (r *round) end(was, hold *ledger.Hold) {
	if r.isEnded(was) {
		return
	}
	for _, t := range r.tables {
		for group, f := range hold.Passed {
			if hold.Labels[group].Table == t.key {
				r.windows[t] = r.windowOf(t).WithAgain(group, f, hold.Cause, r.now)
			}
		}
	}
}

// announce logs the tables that come to be held, and those that no longer are.
func (r *round) announce(holds []*ledger.Hold) {
	before, after := heldTables(r.memory.Holds), heldTables(holds)
	for _, key := range slices.Sorted(maps.Keys(after)) {
		if r.first || before[key] == nil {
			r.log.Error("group is held", "group", r.memory.Tables[key].Name, "reason", r.memory.ReasonFor(after[key], key))
		}
	}
	for _, key := range slices.Sorted(maps.Keys(before)) {
		if after[key] == nil && r.memory.Tables[key] != nil {
			r.log.Info("group is no longer held", "group", r.memory.Tables[key].Name, "reason", r.whyFreed(key))
		}
	}
	r.held.Store(int64(len(after)))
}

func heldTables(holds []*ledger.Hold) map[string]*ledger.Hold {
	tables := map[string]*ledger.Hold{}
	for _, hold := range holds {
		for group := range hold.Waiting {
			tables[hold.Labels[group].Table] = hold
		}
	}
	return tables
}

func (r *round) whyFreed(table string) string {
	for _, release := range r.entry.Releases {
		if release.Table == table && release.By != "" {
			return "released by " + release.By
		}
	}
	if slices.Contains(r.entry.Edited, table) {
		return "its rule was edited"
	}
	return "no change waits any more"
}
