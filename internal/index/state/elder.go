package state

import (
	"context"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/ledger"
)

// The first copy to connect begins the record, and may be a new one that knows no hold. So an elder, a copy that is new to the
// record and whose file begins earlier, keeps what the record has no event against. It takes the record over, and adds its past.

// byBeginning is the cause of a difference that an elder's past must be joined to the record with.
var byBeginning = ledger.Cause{Kind: ledger.ByRule, Text: "so it stood on the copy that began the shared record"}

// isNewcomer reports whether the record may lack a copy's past.
func isNewcomer(ctx context.Context, q querier, id string) (is bool, err error) {
	err = q.QueryRowContext(ctx, "SELECT NOT EXISTS (SELECT 1 FROM copies WHERE id = ? AND value::json->'newcomer' IS NULL)", id).Scan(&is)
	return is, err
}

// compareAges leaves a copy a newcomer only if it is an elder, once there is a record.
func (c *session) compareAges() {
	if c.newcomer && c.mirror.Memory != nil {
		m, _ := readMeta(c.ctx, c.recorder.readers) // a file that cannot be read has no past to give
		c.newcomer = m.begins != 0 && fromMicro(m.begins).Add(c.offset).Before(c.head.begins)
	}
}

// past is what an elder adds, in the record's terms.
type past struct {
	*batch
	begins time.Time
}

// takePast takes each group's events up to where the record begins with it. A shipment goes on from since, by the copy's clock.
func (s *shipment) takePast(recordBegins, since, until time.Time) error {
	m, err := readMeta(s.own.ctx, s.own.tx)
	if err != nil {
		return err
	}
	s.own.Begins = fromMicro(m.begins)
	groups, err := s.own.AllGroups()
	if err != nil {
		return err
	}
	changes, _, err := s.own.changesBetween(time.Time{}, until)
	if err != nil {
		return err
	}
	byGroup := map[string][]ledger.Change{}
	for _, c := range changes {
		byGroup[c.Group] = append(byGroup[c.Group], s.toShared.Change(c))
	}
	shift := s.toShared.Shift
	s.past = &past{newBatch(), s.own.Begins.Add(shift)}
	s.past.sifted = true
	for _, g := range groups {
		s.past.labels[g.Key] = label{g.Name, g.DN, g.TableKey, g.Table, g.Begins.Add(shift)}
		recorded, err := s.shared.GroupWithKey(g.Key)
		if err == nil && recorded == nil {
			s.members[g.Key] = s.takeUntil(since.Add(shift+time.Microsecond), g.Key, byGroup[g.Key])
		} else if err == nil {
			seam := later(recorded[0].Begins, recordBegins).Add(-time.Microsecond)
			err = s.joinAt(seam, recorded[0], s.takeUntil(seam, g.Key, byGroup[g.Key]))
		}
		if err != nil {
			return err
		}
	}
	return s.own.formerNames(time.Time{}, func(name ledger.FormerName) {
		if name.Person, name.Until = s.toShared.Number(name.Person), name.Until.Add(shift); name.Person != 0 && name.Until.Before(recordBegins) {
			s.past.renames = append(s.past.renames, name)
		}
	})
}

// takeUntil takes a group's changes before a time, and returns its members then.
func (s *shipment) takeUntil(at time.Time, group string, changes []ledger.Change) *roaring.Bitmap {
	members := s.next.MembersOf(group).Clone()
	for _, c := range changes {
		if c.At.Before(at) {
			s.past.changes = append(s.past.changes, c)
		} else {
			members.Xor(c.People)
		}
	}
	return members
}

// joinAt deals with those on whom the record began otherwise than the elder then stood. If nothing has happened to them since, as
// with those who are held, the record was only wrong. The others need an event, so that their joins and leaves alternate.
func (s *shipment) joinAt(seam time.Time, g Group, own *roaring.Bitmap) error {
	first, err := s.shared.MembersAt(g, time.Time{})
	if err != nil {
		return err
	}
	differing := roaring.Xor(own, first)
	events, err := s.shared.lastEvents(g.Key, differing)
	wrong := roaring.And(differing, roaring.Xor(s.shared.MembersOf(g.Key), s.next.MembersOf(g.Key)))
	for number := range events {
		wrong.Remove(number)
	}
	s.membersOf(g.Key).Xor(wrong)
	differing.AndNot(wrong)
	s.past.changes = append(s.past.changes, slices.DeleteFunc([]ledger.Change{
		{At: seam, Group: g.Key, Cause: byBeginning, People: roaring.And(differing, own)},
		{At: seam, Group: g.Key, Cause: byBeginning, People: roaring.And(differing, first), Joined: true},
	}, func(c ledger.Change) bool { return c.People.IsEmpty() })...)
	return err
}

func (w *writing) past(p *past) {
	w.history(p.batch)
	for _, l := range p.labels {
		w.do("UPDATE groups SET begins = ?1 WHERE table_key = ?2 AND begins > ?1", l.seen.UnixMicro(), []byte(l.tableKey))
	}
	w.do("UPDATE meta SET begins = ?", p.begins.UnixMicro())
}
