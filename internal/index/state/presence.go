package state

import (
	"context"
	"encoding/json"
	"hash/crc32"
	"slices"
	"time"

	"ldapd/internal/index/ledger"
)

// showAlive writes the copy's row, and reads the others.
func (c *session) showAlive(own snapshot) (err error) {
	var self Copy
	var receivers []string
	stateFailing, upstreamFailing := c.recorder.Err() != nil, c.index.Failing()
	c.locked(func() {
		c.self.File, c.self.Digest, c.self.StateFailing, c.self.UpstreamFailing = own.Source.File, own.Source.Digest, stateFailing, upstreamFailing
		c.self.Newcomer, c.self.Claims = c.newcomer, c.self.isFit() && (c.doubts || c.newcomer && c.mirror.Memory != nil)
		self, receivers = c.self, append([]string{}, c.receivers...)
	})
	if time.Since(c.pulsed) < pulse && self == c.told && (c.mirror.Memory == nil || slices.Equal(receivers, c.enrolled)) {
		return nil
	}
	ctx, cancel := context.WithTimeout(c.ctx, briefPatience)
	defer cancel()
	if c.offset, err = clockOffset(ctx, c.tx, c.offset); err != nil {
		return err
	}
	value, _ := json.Marshal(self) // it has only texts and flags
	now, merged := c.now(), c.merged
	if merged.IsZero() {
		merged = now
	}
	// A pulse is worth no write to the disk.
	_, err = c.tx.ExecContext(ctx, `INSERT INTO copies SELECT ?, pg_backend_pid(), ?, ?, ?, ? FROM set_config('synchronous_commit', 'off', true)
		ON CONFLICT (id) DO UPDATE SET (pid, seen, merged, receivers, value) = (excluded.pid, excluded.seen, excluded.merged, excluded.receivers, excluded.value)`,
		self.id(), now.UnixMicro(), merged.UnixMicro(), receivers, string(value))
	if err != nil {
		return err
	}
	c.told, c.pulsed = self, time.Now()
	return c.readOthers(ctx)
}

func (c *session) readOthers(ctx context.Context) error {
	all, err := readCopies(ctx, c.tx)
	c.others = slices.DeleteFunc(all, func(other Copy) bool { return other.id() == c.told.id() })
	return err
}

// now is by the database's clock.
func (c *session) now() time.Time { return fromMicro(time.Now().Add(c.offset).UnixMicro()) }

// enrol has notices kept for the receivers in this copy's file, and for none that is in no copy's.
func (c *session) enrol() error {
	var receivers []string
	if c.locked(func() { receivers = c.receivers }); c.enrolled != nil && slices.Equal(receivers, c.enrolled) {
		return nil
	}
	c.enrolled = append([]string{}, receivers...)
	return c.transact("BEGIN", func(w *writing) {
		w.do("UPDATE copies SET receivers = ? WHERE id = ?", c.enrolled, c.id())
		for _, key := range receivers {
			w.enrol(key)
		}
		w.dropStrayReceivers()
	})
}

func (w *writing) dropStrayReceivers() {
	w.do("DELETE FROM receivers WHERE key NOT IN (SELECT unnest(receivers) FROM copies)")
	w.dropSentNotices()
}

// takeReceivers has the copy send to those of its receivers that no other does. Their files need not list the same.
func (c *session) takeReceivers() error {
	if err := c.enrol(); err != nil {
		return err
	}
	var locks []string
	for _, key := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(c.enrolled, c.locks)))) {
		wanted, held, function := slices.Contains(c.enrolled, key), slices.Contains(c.locks, key), "pg_try_advisory_lock"
		if wanted && held {
			locks = append(locks, key)
			continue
		} else if held {
			function = "pg_advisory_unlock"
		}
		var done bool
		if err := c.ask(&done, "SELECT "+function+"("+lockClass+", ?)", firstReceiverLock+crc32.ChecksumIEEE([]byte(key))>>2); err != nil {
			return err
		}
		if wanted && done {
			locks = append(locks, key)
		}
	}
	c.locks = locks
	return nil
}

// publish gives health and the console what the session knows.
func (c *session) publish() {
	self := c.told
	self.Self, self.Connected, self.Keeps, self.Seen = true, true, c.term != nil, c.now()
	copies := append(slices.Clone(c.others), self)
	slices.SortFunc(copies, compareCopies)
	var roll *ledger.Roll
	for i := range copies {
		if copies[i].Seen = copies[i].Seen.Add(-c.offset); c.mirror.Memory != nil {
			copies[i].Differs, roll = copies[i].Digest != c.mirror.Source.Digest, c.mirror.Roll
		}
	}
	c.locked(func() {
		c.copies, c.roll, c.holds, c.sending, c.reached = copies, roll, c.mirror.held, c.locks, time.Now()
	})
}
