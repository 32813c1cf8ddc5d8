package state

import (
	"context"
	"crypto/rand"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
)

// Outbox hands out the notices in the file, and keeps each receiver's position there. It remembers nothing itself, so
// any process that has the file can take over the sending. With state.postgres it hands out those in the shared record, to
// the one copy that has a receiver's lock.
type Outbox struct{ recorder *Recorder }

// Outbox returns that of the recorder's file.
func (r *Recorder) Outbox() Outbox { return Outbox{r} }

// Receiver is known by its key, and is told about the groups that it Wants.
type Receiver struct {
	Key   string
	Wants func(Group) bool
}

// Message is the next notices for a receiver. It stays the same, with its ID, until it is confirmed.
type Message struct {
	ID      string
	Notices []Notice

	last int64
}

func (o Outbox) change(work func(*writing)) error {
	if s := o.recorder.sharer; s != nil {
		return s.db.explain(s.db.change(work))
	}
	return o.changeOwn(work)
}

// changeOwn opens the file anew each time, since it may have been made anew.
func (o Outbox) changeOwn(work func(*writing)) error {
	if err := o.recorder.Err(); err != nil {
		return err
	}
	db := o.recorder.file.open(toWrite)
	return o.recorder.file.explain(errors.Join(transact(db, work), db.Close()))
}

// enrol lets a receiver that is not known begin at the present.
func (w *writing) enrol(key string) {
	w.do("INSERT INTO receivers SELECT ?, ?, last, last FROM (SELECT coalesce(max(id), 0) AS last FROM notices) AS present WHERE true ON CONFLICT DO NOTHING", key, rand.Text())
}

func (w *writing) dropSentNotices() {
	w.do("DELETE FROM notices WHERE id <= coalesce((SELECT min(sent) FROM receivers), (SELECT max(id) FROM notices))")
}

// Subscribe keeps notices for these receivers, and for no others.
func (o Outbox) Subscribe(ctx context.Context, receivers []Receiver) error {
	var keys []string
	for _, r := range receivers {
		keys = append(keys, r.Key)
	}
	if s := o.recorder.sharer; s != nil {
		s.locked(func() {
			if s.receivers = keys; s.joined { // until then the file keeps them, in case it comes to begin the record
				keys = nil
			}
		})
		s.nudge()
	}
	return o.subscribeOwn(ctx, slices.Clone(keys))
}

func (o Outbox) subscribeOwn(ctx context.Context, keys []string) error {
	var known []string
	err := each(ctx, o.recorder.readers, func(rows *sql.Rows) error {
		known = append(known, "")
		return rows.Scan(&known[len(known)-1])
	}, "SELECT key FROM receivers ORDER BY key")
	if slices.Sort(keys); err != nil || slices.Equal(slices.Compact(slices.Clone(keys)), known) {
		return o.recorder.file.explain(err)
	}
	return o.changeOwn(func(w *writing) {
		for _, key := range keys {
			w.enrol(key)
		}
		for _, key := range known {
			if !slices.Contains(keys, key) {
				w.do("DELETE FROM receivers WHERE key = ?", key)
			}
		}
		w.dropSentNotices()
	})
}

// Backlog returns how many events wait for a receiver, and whether Next has anything to do.
func (o Outbox) Backlog(ctx context.Context, r Receiver) (events int, pending bool, err error) {
	s := o.recorder.sharer
	if s == nil {
		events, pending, err = backlog(ctx, o.recorder.readers, r)
		return events, pending, o.recorder.file.explain(err)
	}
	if roll, _ := s.record(); roll == nil {
		return 0, false, nil
	}
	ctx, cancel := context.WithTimeout(ctx, briefPatience)
	defer cancel()
	events, pending, err = backlog(ctx, inPostgres{s.db}, r)
	return events, pending && s.sendsTo(r), s.db.explain(err)
}

func (s *sharer) sendsTo(r Receiver) (sends bool) {
	s.locked(func() { sends = s.err() == nil && slices.Contains(s.sending, r.Key) })
	return sends
}

func backlog(ctx context.Context, q querier, r Receiver) (events int, pending bool, err error) {
	err = q.QueryRowContext(ctx, "SELECT NOT EXISTS (SELECT 1 FROM receivers WHERE key = ?)", r.Key).Scan(&pending)
	if err == nil {
		err = each(ctx, q, func(rows *sql.Rows) error {
			var g Group
			var count int
			err := rows.Scan(&g.Name, &g.DN, &g.Table, &g.place, &count)
			if pending = true; r.Wants(g) {
				events += count
			}
			return err
		}, "SELECT name, dn, table_name, place, sum(count) FROM notices WHERE id > (SELECT sent FROM receivers WHERE key = ?) GROUP BY 1, 2, 3, 4", r.Key)
	}
	return events, pending, err
}

var errEnough = errors.New("the message is full")

// Next returns the message that is due. It has no notices if the receiver wants none of those that wait.
func (o Outbox) Next(r Receiver) (m Message, err error) {
	err = o.change(func(w *writing) {
		var stream string
		var sent, claimed int64
		w.enrol(r.Key)
		w.do("UPDATE receivers SET sent = sent WHERE key = ?", r.Key) // a copy that has just lost the receiver's lock may be here too
		w.get("SELECT stream, sent, claimed FROM receivers WHERE key = ?", []any{r.Key}, &stream, &sent, &claimed)
		if m.last = claimed; w.err == nil {
			w.err = m.gather(w.ctx, w.tx, r, sent, claimed)
		}
		if len(m.Notices) > 0 { // with the time, since a restored backup gives its numbers out again
			m.ID = fmt.Sprintf("msg_%s_%d_%d", stream, m.last, m.Notices[0].At.UnixMicro())
		}
		w.do("UPDATE receivers SET claimed = ?1 WHERE key = ?2 AND claimed != ?1", m.last, r.Key)
	})
	return m, err
}

// gather takes what was claimed before, or else as much as fits.
func (m *Message) gather(ctx context.Context, q querier, r Receiver, sent, claimed int64) error {
	events := 0
	err := each(ctx, q, func(rows *sql.Rows) error {
		var n Notice
		var id int64
		var count int
		var value []byte
		if err := rows.Scan(&id, &n.Group.Name, &n.Group.DN, &n.Group.Table, &n.Group.place, &count, &value); err != nil {
			return err
		}
		if r.Wants(n.Group) {
			if events += count; events > MaxEvents && claimed == sent {
				return errEnough
			}
			if err := json.Unmarshal(value, &n); err != nil {
				return fmt.Errorf("%w: %w", ErrDamaged, err)
			}
			m.Notices = append(m.Notices, n)
		}
		m.last = max(m.last, id)
		return nil
	}, "SELECT id, name, dn, table_name, place, count, value FROM notices WHERE id > ?1 AND (id <= ?2 OR ?1 = ?2) ORDER BY id", sent, claimed)
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

// Confirm notes that a receiver has taken a message.
func (o Outbox) Confirm(r Receiver, m Message) error {
	return o.change(func(w *writing) {
		w.do("UPDATE receivers SET sent = claimed WHERE key = ? AND claimed = ?", r.Key, m.last)
		w.dropSentNotices()
	})
}
