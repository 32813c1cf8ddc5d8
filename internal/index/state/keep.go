package state

import (
	"context"
	"maps"
	"slices"
	"time"

	"ldapd/internal/index/ledger"
)

const (
	// fileGrace is how long the record stays with the configuration of a copy that is gone, since it may be restarting.
	fileGrace = 10 * time.Second
	// headStart is given to the copies that ran while the record stood still, since they have more to tell of that time.
	headStart = time.Second
	// keeperLag is how far behind the directory a keeper may be while it seems well.
	keeperLag = time.Second
)

// term is a session's time as the keeper.
type term struct {
	// last is the copy's ledger as the record has it, and zero at first.
	last        snapshot
	translation *ledger.Translation
	pruned      time.Time
	movers      map[string]int64 // as the record has them, by the copy's clock
}

// takeRole takes the keeper's lock if it is free, or gives it to a copy that is better suited.
func (c *session) takeRole() error {
	suited := c.isSuited()
	if suited == (c.term != nil) {
		return nil
	}
	var done bool
	if !suited {
		c.term = nil
		c.recorder.log.Info("another copy is to keep the shared record")
		return c.ask(&done, "SELECT pg_advisory_unlock("+lockClass+", ?)", keeperLock)
	}
	if c.mirror.Memory != nil && len(c.others) > 0 && c.began.Add(c.offset).After(c.head.covered()) && time.Since(c.opened) < headStart {
		return nil
	}
	if err := c.ask(&done, "SELECT pg_try_advisory_lock("+lockClass+", ?)", keeperLock); err != nil || !done {
		return err
	}
	c.recorder.log.Info("this copy keeps the shared record")
	c.term, c.due = &term{pruned: time.Now()}, true
	c.index.Heed(nil)
	return c.follow(c.latest()) // the last keeper may have written just now
}

// isSuited keeps the record with its configuration for as long as any copy has that, so that it changes once in a rolling
// change. Among those, it goes to one that can follow the directory. A claim comes before both.
func (c *session) isSuited() bool {
	if c.told.Claims || slices.ContainsFunc(c.others, func(other Copy) bool { return other.Connected && other.Claims }) {
		return c.told.Claims
	}
	rivals := c.others
	if c.mirror.Memory != nil {
		hasFile := func(other Copy) bool {
			return other.Digest == c.mirror.Source.Digest && (other.Connected || c.now().Sub(other.Seen) < fileGrace)
		}
		if c.told.Digest == c.mirror.Source.Digest {
			rivals = slices.DeleteFunc(slices.Clone(rivals), func(other Copy) bool { return !hasFile(other) })
		} else if slices.ContainsFunc(rivals, hasFile) {
			return false
		}
	}
	return c.told.isFit() || !slices.ContainsFunc(rivals, func(other Copy) bool { return other.Connected && other.isFit() })
}

// keep is the keeper's part in a round.
func (c *session) keep() error {
	if c.mirror.Memory == nil {
		if err := c.bringHistory(); err != nil {
			return err
		}
		if err := c.follow(c.latest()); err != nil {
			return err
		}
	}
	if err := c.enrol(); err != nil {
		return err
	}
	if err := c.shareMovers(); err != nil {
		return err
	}
	applied, err := c.applyReleases()
	if err != nil {
		return err
	}
	if own := c.snapshot(); own.Source.Digest != c.told.Digest { // the next round says whether it is still suited
		return nil
	} else if own != c.term.last || len(applied) > 0 {
		err = c.ship(applied)
	}
	if err == nil && c.told.isFit() && c.now().Sub(c.head.vouched).Abs() > keeperLag+pulse {
		var done bool
		err = c.ask(&done, "UPDATE ldapd SET vouched = ? FROM set_config('synchronous_commit', 'off', true) RETURNING true", c.now().Add(-keeperLag).UnixMicro())
	}
	if err == nil {
		err = c.dropProposals()
	}
	if err == nil {
		err = c.tidy()
	}
	return err
}

// shareMovers is for new copies and commands, which cannot tell that someone has moved.
func (c *session) shareMovers() error {
	movers, shared := c.index.Movers(), map[string]int64{}
	if len(movers) == 0 || maps.Equal(movers, c.term.movers) {
		return nil
	}
	for id, at := range movers {
		shared[id] = time.Unix(at, 0).Add(c.offset.Round(time.Second)).Unix()
	}
	c.term.movers = movers
	return c.amend(func(w *writing) { remember(w, ofMovers, ofMovers, &shared, (*codec).movers) })
}

// applyReleases returns those that the copy's file has taken in.
func (c *session) applyReleases() ([]ledger.Release, error) {
	ctx, cancel := context.WithTimeout(c.ctx, briefPatience)
	defer cancel()
	releases, err := readReleases(ctx, c.tx)
	if err != nil || len(releases) == 0 {
		return nil, err
	}
	toOwn := ledger.Translation{From: c.mirror.Roll, To: c.snapshot().Roll}
	var own []ledger.Release
	for _, r := range releases {
		own = append(own, ledger.Release{Table: r.Table, By: r.By, Covers: toOwn.Delta(r.Covers)})
	}
	if written, err := c.release(own); !written || err != nil {
		return nil, err
	}
	return releases, nil
}

// tidy sets the record right after the database's clock has run ahead, and prunes it.
func (c *session) tidy() error {
	now, keep := c.now(), time.Duration(c.recorder.keep.Load())
	times := timeline{begins: c.head.begins, last: c.head.written, aged: c.head.aged}
	if times.isAhead(now) {
		return c.amend(func(w *writing) { w.redate(now) })
	}
	ran := time.Since(c.term.pruned)
	if !isPruningDue(ran, keep) {
		return nil
	}
	aged := times.age(now, ran)
	c.term.pruned, c.term.translation = time.Now(), nil
	ledger.NewBook(c.mirror.Memory).Forget(aged.Add(-keep))
	return c.amend(func(w *writing) {
		b := newBatch()
		b.people, _ = c.mirror.Roll.TakeEdits()
		w.batch(b, c.mirror.Roll)
		w.pruneAt(aged, keep)
		w.do("DELETE FROM copies WHERE seen < ?", now.Add(-copyMemory).UnixMicro())
		w.dropStrayReceivers()
	})
}

// amend changes the record in one transaction, and tells the other copies.
func (c *session) amend(work func(*writing)) error {
	return c.transact("BEGIN", func(w *writing) {
		w.do("UPDATE ldapd SET version = version + 1") // which also keeps any other writer waiting
		work(w)
		w.do("UPDATE meta SET checksum = (SELECT coalesce(sum(checksum), 0) FROM memory)")
		w.do("NOTIFY " + channel)
		if w.err == nil {
			c.head, w.err = readHead(w.ctx, w.tx)
		}
	})
}
