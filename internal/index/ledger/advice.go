package ledger

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/brake"
	"ldapd/internal/index/cow"
)

// Advice is what the record that several copies share knows better than one copy's own ledger.
type Advice struct {
	Shared *Memory
	// Shift is how far the copy's clock is ahead of the record's.
	Shift time.Duration
	// IsLater is set if the record goes on at least as far as the copy's ledger.
	IsLater bool
	// Ahead has, by group and in the record's numbers, those on whom the two differ and the record has the later word.
	Ahead map[string]*roaring.Bitmap
	// Bindings are those that the copy should have otherwise, and Names were given up while it was not looking.
	Bindings map[string][]string
	Names    []FormerName
}

// Amend returns the memory that a new index should go on from, given the digest of its configuration. Like any memory it
// only says who was in a group, and so cannot give anyone a group that the rules do not. Of own it changes only the Roll.
func (a *Advice) Amend(own *Memory, digest string, now time.Time) *Memory {
	m := amendment{Advice: a, own: own, Memory: new(*own), now: now, Translation: Translation{From: a.Shared.Roll, To: own.Roll, Shift: a.Shift, Enrols: true}}
	m.Groups, m.Tables, m.Memory.Bindings = maps.Clone(own.Groups), maps.Clone(own.Tables), map[string][]string{}
	maps.Copy(m.Memory.Bindings, own.Bindings)
	maps.Copy(m.Memory.Bindings, a.Bindings)
	m.takePeople()
	m.takeTables(a.Shared.Source.Digest == digest)
	m.takeGroups()
	m.takeHolds()
	if theirs := a.Shared.Source.Server; own.Source.Address == "" {
		m.Source.Server = theirs
	} else if theirs.Address != own.Source.Address { // whichever is read next may lag behind one of the two
		m.Source.Address += " and " + theirs.Address
	}
	return m.Memory
}

// amendment is a memory in the making.
type amendment struct {
	*Memory
	*Advice
	Translation
	own *Memory
	now time.Time
	// taken has the tables on which the record has a say.
	taken map[string]bool
}

func (m *amendment) takePeople() {
	known := m.Roll.Len()
	for number := range m.From.Len() {
		m.Number(uint32(number))
	}
	m.Adopted = m.Roll.Where(func(p Person) bool { return p.Gone == 0 })
	m.Adopted.RemoveRange(0, uint64(known))
	for _, name := range m.Advice.Names {
		if name.Person, name.Until = m.Number(name.Person), name.Until.Add(m.Advice.Shift); name.Person != 0 {
			m.Roll.AddFormerName(name)
		}
	}
}

// takeTables leaves the copy its own record of a rule that differs, unless it is about to take up the record's configuration.
func (m *amendment) takeTables(sameFile bool) {
	if m.taken = map[string]bool{}; sameFile {
		clear(m.Tables)
	}
	for key, shared := range m.Shared.Tables {
		own, theirs := m.own.Tables[key], m.Table(shared)
		if own != nil && own.Rule != theirs.Rule && !sameFile {
			continue
		}
		if own != nil {
			maps.Copy(theirs.Emptied, own.Emptied)
			if !m.IsLater && own.Rule == theirs.Rule {
				theirs.Window = own.Window
			}
			if !sameFile {
				theirs.Limits = own.Limits
			}
		}
		m.Tables[key], m.taken[key] = theirs, true
	}
}

func (m *amendment) takeGroups() {
	for key, shared := range m.Shared.Groups {
		if m.taken[shared.Table] {
			m.Groups[key] = m.merge(m.own.recordOf(shared.Table, key), m.Group(shared))
		}
	}
	for key, own := range m.own.Groups {
		if m.taken[own.Table] && m.Shared.Groups[key] == nil {
			gone := cmp.Or(m.Group(m.Shared.recordOf(own.Table, key)), EmptyGroup())
			gone.Key = key
			m.Groups[key] = m.merge(own, gone)
		}
	}
}

// recordOf also knows a generated group that has vanished.
func (m *Memory) recordOf(table, key string) *Group {
	if m.Groups[key] != nil || m.Tables[table] == nil {
		return m.Groups[key]
	}
	return m.Tables[table].Emptied[key]
}

func (m *amendment) merge(own, theirs *Group) *Group {
	if own == nil {
		return theirs
	}
	g, ahead := *own, m.People(cmp.Or(m.Ahead[theirs.Key], cow.Nobody))
	pick := func(own, theirs *roaring.Bitmap) *roaring.Bitmap {
		return roaring.Or(roaring.AndNot(own, ahead), roaring.And(theirs, ahead))
	}
	g.Members, g.Kept, g.Withheld = pick(own.Members, theirs.Members), pick(own.Kept, theirs.Kept), roaring.Or(own.Withheld, theirs.Withheld)
	g.Left = roaring.AndNot(roaring.Or(own.Left, theirs.Left), g.Members)
	g.Departed = roaring.AndNot(roaring.Or(own.Departed, theirs.Departed), g.Members)
	g.Joined = roaring.And(roaring.Or(own.Joined, theirs.Joined), g.Members)
	if m.IsLater {
		g.Error, g.Released = theirs.Error, theirs.Released
	}
	if !g.LooksLike(own) { // its clients must notice
		g.Modified = slices.MaxFunc([]time.Time{own.Modified.Add(time.Second), m.now.UTC().Truncate(time.Second)}, time.Time.Compare)
	}
	return &g
}

// takeHolds makes one of two with the same cause. Nobody waits for a change that either side has made.
func (m *amendment) takeHolds() {
	m.Memory.Holds = nil
	seated := brake.Delta{}
	take := func(hold *Hold, members func(group string) *roaring.Bitmap, isTaken func(table string) bool) {
		i := slices.IndexFunc(m.Memory.Holds, hold.HasCauseOf)
		if i < 0 {
			i, m.Memory.Holds = len(m.Memory.Holds), append(m.Memory.Holds, hold.Blank())
			m.Memory.Holds[i].Waiting, m.Memory.Holds[i].Passed, m.Memory.Holds[i].Labels = brake.Delta{}, brake.Delta{}, map[string]Label{}
		}
		into := m.Memory.Holds[i]
		into.Changes = append(into.Changes, hold.Changes...)
		for group, label := range hold.Labels {
			if !isTaken(label.Table) {
				continue
			}
			waiting, passed, now := hold.Waiting.Of(group), hold.Passed.Of(group), m.MembersOf(group)
			done := brake.Between(members(group), now)
			for _, joined := range []bool{false, true} {
				open := roaring.AndNot(waiting.Side(joined), roaring.Or(done.Side(joined), seated.Of(group).Side(joined)))
				into.Waiting.Add(group, joined, open)
				seated.Add(group, joined, open)
				into.Passed.Add(group, joined, passed.Side(joined))
			}
			into.Labels[group] = label
		}
	}
	for _, hold := range m.Translation.Holds(m.Shared.Holds) {
		take(hold, func(group string) *roaring.Bitmap { return m.People(m.Shared.MembersOf(group)) }, func(table string) bool { return m.taken[table] })
	}
	for _, hold := range m.own.Holds {
		take(hold, m.own.MembersOf, func(string) bool { return true })
	}
}
