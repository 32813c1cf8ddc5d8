package state

import (
	"cmp"
	"context"
	"database/sql"
	"maps"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/brake"
	"ldapd/internal/index/ledger"
)

// byTakeover is the cause of a difference that a new keeper has no event for.
var byTakeover = ledger.Cause{Kind: ledger.ByRule, Text: "so it stood on the copy that took over the record"}

// shipment is what the keeper's file has and the record lacks, in the record's terms.
type shipment struct {
	comparison
	*batch
	// next is the record's present, as it will be.
	next *ledger.Memory
	// members are the record's, with the changes so far.
	members  map[string]*roaring.Bitmap
	past     *past // nil but for an elder
	timeline timeline
	// moment is when the keeper served the last change. Those of one moment get one time.
	moment, now time.Time
}

// ship writes the record in one transaction, so that its members always agree with its events. An event that would change
// nothing there is one that it has already, from another keeper.
func (c *session) ship(applied []ledger.Release) error {
	var own snapshot
	var edited *roaring.Bitmap
	c.locked(func() { own, edited, c.edited = c.own, c.edited, roaring.New() })
	ctx, cancel := context.WithTimeout(c.ctx, longPatience)
	defer cancel()
	s := &shipment{
		comparison: c.comparison(ctx, own), batch: newBatch(), next: c.mirror.Clone(), members: map[string]*roaring.Bitmap{},
		timeline: timeline{last: c.head.written}, now: c.now(),
	}
	c.term.translation = cmp.Or(c.term.translation, s.toShared)
	s.toShared = c.term.translation
	s.toShared.Enrols, s.toShared.Shift = true, c.offset

	last, since := c.term.last.Memory, c.head.shipped
	if c.head.keeper != c.id() {
		since = c.head.covered().Add(-c.offset)
	}
	s.shared.tx = inPostgres{c.db} // nobody else writes what it asks
	err := c.meanwhile(func() error {
		if last == nil {
			last, edited = c.mirror.Memory, roaring.Flip(roaring.New(), 0, uint64(own.Roll.Len()))
			s.dismissStrangers()
		}
		if s.takePresent(last); c.newcomer {
			if err := s.takePast(c.head.begins, since, own.written); err != nil {
				return err
			}
		}
		return s.takeHistory(since, own.written, edited)
	})
	if err != nil {
		return err
	}
	s.applied, s.sifted = applied, true
	err = c.amend(func(w *writing) {
		if w.batch(s.batch, s.next.Roll); s.past != nil {
			w.past(s.past)
		}
		w.do("UPDATE ldapd SET keeper = ?, shipped = ?", c.id(), own.written.UnixMicro())
	})
	c.newcomer, c.doubts = false, false
	// If another copy has written meanwhile, the head's version is higher still, and the next round reads that.
	c.term.last, c.mirror = own, mirror{Memory: s.next, held: s.next.HeldTables(), version: c.mirror.version + 1}
	return err
}

// dismissStrangers dates the deletion of those who came and went while this copy was not looking.
func (s *shipment) dismissStrangers() {
	s.next.Roll.SetGone(s.next.Roll.Where(func(p ledger.Person) bool { return p.Gone == 0 && !s.own.Roll.HadIdentity(p.Identity) }), s.now.Unix())
}

// takePresent takes what is not the very same as in an earlier ledger.
func (s *shipment) takePresent(last *ledger.Memory) {
	s.groups = carryOver(s.own.Groups, last.Groups, s.next.Groups, s.toShared.Group)
	s.tables = carryOver(s.own.Tables, last.Tables, s.next.Tables, s.toShared.Table)
	if !slices.Equal(s.own.Holds, last.Holds) {
		s.next.Holds = s.toShared.Holds(s.own.Holds)
		for _, hold := range s.next.Holds {
			if i := slices.IndexFunc(s.shared.Holds, hold.HasCauseOf); i >= 0 {
				hold.Since = s.shared.Holds[i].Since
			}
		}
		s.holds = &s.next.Holds
	}
	if !maps.EqualFunc(s.own.Bindings, last.Bindings, slices.Equal) {
		s.next.Bindings, s.bindings = s.own.Bindings, s.own.Bindings
	}
	s.next.Source, s.source = s.own.Source, &s.own.Source
}

// carryOver returns what it changes in the record, with nil for what is gone.
func carryOver[T any](own, last, record map[string]*T, translate func(*T) *T) map[string]*T {
	changed := map[string]*T{}
	for key, value := range own {
		if value != last[key] {
			changed[key] = translate(value)
			record[key] = changed[key]
		}
	}
	for key := range last {
		if own[key] == nil {
			changed[key] = nil
			delete(record, key)
		}
	}
	return changed
}

func (s *shipment) takeHistory(since, until time.Time, edited *roaring.Bitmap) error {
	s.first = s.timeline.stamp(s.timeline.last)
	changes, labels, err := s.own.changesBetween(since, until)
	if err != nil {
		return err
	}
	for i, c := range changes {
		changes[i] = s.toShared.Change(c)
	}
	for key := range s.groups {
		if err := s.begin(key, changes); err != nil {
			return err
		}
	}
	for _, c := range changes {
		s.enter(c)
	}
	for _, key := range slices.Sorted(maps.Keys(s.members)) {
		if err := s.enterRest(key); err != nil {
			return err
		}
	}
	s.last = s.timeline.stamp(earlier(until.Add(s.toShared.Shift), s.now))
	s.label(labels)
	s.noteNotices(&ledger.Entry{At: s.last, Holds: s.holds}, s.changes, &ledger.Book{Memory: s.next}, s.shared.Holds)
	return s.takePeople(since, until, edited)
}

func earlier(a, b time.Time) time.Time { return slices.MinFunc([]time.Time{a, b}, time.Time.Compare) }

func (s *shipment) membersOf(group string) *roaring.Bitmap {
	if s.members[group] == nil {
		s.members[group] = s.shared.MembersOf(group).Clone()
	}
	return s.members[group]
}

// begin lets the history of a group that is adopted for the first time begin with the members that it stored.
func (s *shipment) begin(group string, changes []ledger.Change) error {
	begun := s.members[group] != nil
	members, record := s.membersOf(group), s.next.Groups[group]
	if begun || s.shared.Groups[group] != nil || record == nil || record.Stored.IsEmpty() {
		return nil
	}
	if known, err := s.shared.GroupWithKey(group); known != nil || err != nil {
		return err
	}
	members.Or(record.Members)
	for _, c := range changes {
		if c.Group == group {
			members.Xor(c.People)
		}
	}
	return nil
}

// enter leaves out those whom the record has on that side already.
func (s *shipment) enter(c ledger.Change) {
	members := s.membersOf(c.Group)
	if c.Joined {
		c.People.AndNot(members)
	} else {
		c.People.And(members)
	}
	if !c.People.IsEmpty() {
		members.Xor(c.People)
		if !c.At.Equal(s.moment) {
			s.moment = c.At
			s.timeline.stamp(earlier(c.At, s.now))
		}
		c.At = s.timeline.last
		s.changes = append(s.changes, c)
	}
}

// enterRest enters what still differs, which this copy served before the last keeper stopped: it was a moment ahead, or had
// another file.
func (s *shipment) enterRest(group string) error {
	rest := brake.Between(s.membersOf(group), s.next.MembersOf(group))
	events, err := s.own.lastEvents(group, s.toOwn.People(rest.People()))
	for _, joined := range []bool{false, true} {
		byCause := map[ledger.Cause]*roaring.Bitmap{}
		for person := range roaring.Values(rest.Side(joined)) {
			cause := byTakeover
			if e, found := events[s.toOwn.Number(person)]; found && e.Joined == joined {
				cause = e.Cause
			}
			byCause[cause] = cmp.Or(byCause[cause], roaring.New())
			byCause[cause].Add(person)
		}
		for cause, people := range byCause {
			s.enter(ledger.Change{At: s.now, Group: group, Joined: joined, Cause: cause, People: people})
		}
	}
	return err
}

// label names the groups, of which some may have come and gone. A new one begins with its first change.
func (s *shipment) label(ofChanges map[string]label) {
	maps.Copy(s.labels, ofChanges)
	for key, g := range s.groups {
		if g != nil {
			s.labels[key] = label{name: g.Name, dn: g.DN, tableKey: g.Table, tableName: s.next.Tables[g.Table].Name}
		}
	}
	begins := s.last
	if len(s.changes) > 0 {
		begins = s.changes[0].At
	}
	for key, l := range s.labels {
		l.seen = begins
		s.labels[key] = l
	}
}

func (s *shipment) takePeople(since, until time.Time, edited *roaring.Bitmap) error {
	for number := range roaring.Values(edited) {
		s.toShared.Update(number)
	}
	err := s.own.formerNames(since, func(name ledger.FormerName) {
		// The roll may be ahead of the file's history, and the rest then comes with the next shipment.
		if name.Person = s.toShared.Number(name.Person); name.Person != 0 && !name.Until.After(until) {
			name.Until = name.Until.Add(s.toShared.Shift)
			s.renames = append(s.renames, name)
		}
	})
	s.people, _ = s.next.Roll.TakeEdits()
	return err
}

// changesBetween returns those after one time and up to another, in order, and what their groups are called.
func (v *View) changesBetween(since, until time.Time) (changes []ledger.Change, labels map[string]label, err error) {
	labels = map[string]label{}
	err = v.each(func(rows *sql.Rows) error {
		var c ledger.Change
		var l label
		var people string
		err := rows.Scan(micro{&c.At}, &c.Group, &l.name, &l.dn, &l.tableKey, &l.tableName, &c.Joined, &c.Cause.Kind, &c.Cause.Text, &c.Cause.WhileStopped, &people)
		c.People = roaring.New()
		err = cmp.Or(err, eachNumber(people, v.Roll.Len(), func(number uint32) { c.People.Add(number) }))
		changes, labels[c.Group] = append(changes, c), l
		return err
	}, `SELECT at, key, name, dn, table_key, table_name, joined, kind, text, while_stopped, group_concat(person, ' ')
		FROM groups CROSS JOIN events ON group_id = groups.id AND at > ? AND at <= ? CROSS JOIN causes ON causes.id = cause_id
		GROUP BY at, groups.id, joined, causes.id ORDER BY at, groups.id, joined`, since.UnixMicro(), until.UnixMicro())
	return changes, labels, err
}
