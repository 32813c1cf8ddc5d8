package state

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"ldapd/internal/index/ledger"
)

const (
	// pulse is how often a session shows that it is alive. The database ends one that is silent for maxSilence, and with
	// it its locks: a keeper that is frozen or cut off can write no more.
	pulse      = 250 * time.Millisecond
	maxSilence = 5 * time.Second
	// A copy's row stays for so long after it was last seen.
	copyMemory = 24 * time.Hour
)

var errUnbegun = errors.New("this copy has yet to write its own file")

// session is one connection of a sharer, and all that is known only while it lasts. It is for one goroutine.
type session struct {
	*sharer
	ctx  context.Context
	conn *sql.Conn
	tx   executor

	// offset is how far the database's clock is ahead.
	offset time.Duration
	opened time.Time
	pulsed time.Time
	// told is what the copy's row says, and others are the other rows.
	told     Copy
	enrolled []string
	others   []Copy
	locks    []string // the receivers whose locks it has

	table  int64 // whose locks it takes
	head   head
	mirror mirror
	// term is set while the session has the keeper's lock.
	term *term
	rejoining
	// newcomer is set until the record has the copy's past, and doubts while it holds a return that the record has let through.
	newcomer, doubts bool
	// agreed is the last ledger and version of the record between which there was nothing to settle.
	agreed struct {
		own     snapshot
		version int64
	}
	// merged is until when the record has what only this copy saw. It is zero once that is up to date.
	merged time.Time
}

// connect shares until something fails, or the context ends.
func (s *sharer) connect(lifetime context.Context, settled func()) error {
	// The last round outlasts the lifetime by a moment.
	ctx, cancel := context.WithCancel(context.WithoutCancel(lifetime))
	defer cancel()
	defer context.AfterFunc(lifetime, func() { time.AfterFunc(time.Second, cancel) })()
	connecting, done := context.WithTimeout(lifetime, briefPatience)
	defer done()
	conn, err := s.db.Conn(connecting)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Raw(func(any) error { return driver.ErrBadConn }) }() // which closes it, and frees its locks
	c := &session{sharer: s, ctx: ctx, conn: conn, tx: inPostgres{conn}, opened: time.Now()}
	c.due, s.advised = !s.advised, false
	if err := c.open(connecting); err != nil {
		return err
	}
	defer c.abandonRejoining()
	for {
		last, began := lifetime.Err() != nil, time.Now()
		if err := c.round(last); err != nil || last {
			return err
		}
		if s.report(nil); !c.isRejoining() {
			settled()
		}
		time.Sleep(min(2*time.Since(began), maxRest))
		if err := c.wait(lifetime); err != nil {
			return err
		}
	}
}

// open makes the tables, if this is the first copy.
func (c *session) open(ctx context.Context) error {
	_, err := c.conn.ExecContext(ctx, fmt.Sprintf("SET idle_session_timeout = %[1]d; SET idle_in_transaction_session_timeout = %[1]d; LISTEN %s; BEGIN; SELECT pg_advisory_xact_lock(%d)",
		maxSilence.Milliseconds(), channel, applicationID))
	if err == nil {
		err = checkShared(ctx, c.conn)
	}
	if errors.Is(err, ErrNoRecord) {
		_, err = c.conn.ExecContext(ctx, fmt.Sprintf("%s INSERT INTO ldapd VALUES (%d, 0, '', 0, 0)", sharedSchema(), sharedFormat))
	}
	if err == nil {
		_, err = c.conn.ExecContext(ctx, fmt.Sprintf("COMMIT; SELECT pg_advisory_lock_shared(%s, %d)", lockClass, presentLock))
	}
	if err == nil {
		err = c.tx.QueryRowContext(ctx, "SELECT coalesce((SELECT merged FROM copies WHERE id = ?), "+databaseClock+"), "+lockClass, c.id()).Scan(micro{&c.merged}, &c.table)
	}
	if err == nil {
		c.newcomer, err = isNewcomer(ctx, c.tx, c.id())
	}
	if err == nil {
		c.offset, err = clockOffset(ctx, c.tx, 0)
	}
	return err
}

func (c *session) id() (id string) {
	c.locked(func() { id = c.self.id() })
	return id
}

// round brings the copy and the record in line once.
func (c *session) round(last bool) error {
	own := c.latest()
	if own.Memory == nil { // the first write has not ended
		return errUnbegun
	}
	if err := c.follow(own); err != nil {
		return err
	}
	c.compareAges()
	if err := c.showAlive(own); err != nil {
		return err
	}
	if !last {
		if err := c.takeRole(); err != nil {
			return err
		}
		c.rejoin(own)
	}
	var err error
	switch {
	case c.term != nil && !c.isRejoining() && c.recorder.Err() == nil && c.snapshot().Memory != nil:
		err = c.keep()
	case c.term == nil && c.mirror.Memory != nil:
		if err = c.agree(own); err == nil {
			err = c.propose(own)
		}
	}
	if err == nil && c.mirror.Memory != nil {
		err = errors.Join(c.fillIn(own), c.takeReceivers())
	}
	c.publish()
	return err
}

// wait ends when another session has news, this copy has, or a pulse is due.
func (c *session) wait(lifetime context.Context) error {
	ctx, cancel := context.WithDeadline(lifetime, c.pulsed.Add(pulse))
	woken := make(chan struct{})
	defer func() { cancel(); <-woken }()
	go func() {
		defer close(woken)
		select {
		case <-c.wake:
			cancel()
		case <-ctx.Done():
		}
	}()
	return c.raw(func(conn *pgx.Conn) error {
		for {
			notice, err := conn.WaitForNotification(ctx)
			if err != nil && ctx.Err() == nil {
				return err
			} else if err != nil || notice.PID != conn.PgConn().PID() {
				break
			}
		}
		cancel()
		for notice, _ := conn.WaitForNotification(ctx); notice != nil; { // one round answers all that have come
			notice, _ = conn.WaitForNotification(ctx)
		}
		return nil
	})
}

func (c *session) raw(use func(*pgx.Conn) error) error {
	return c.conn.Raw(func(conn any) error { return use(conn.(*stdlib.Conn).Conn()) })
}

// transact may take as long as it likes, while each statement is answered.
func (c *session) transact(begin string, work func(*writing)) error {
	ctx, cancel := context.WithCancel(c.ctx)
	defer cancel()
	watchdog := time.AfterFunc(longPatience, cancel)
	defer watchdog.Stop()
	w := &writing{ctx: ctx, tx: c.tx, progress: func() {
		watchdog.Reset(longPatience)
		c.locked(func() { c.reached = time.Now() })
	}}
	w.do(begin)
	if w.err == nil {
		work(w)
	}
	w.do("COMMIT") // a failure ends the session, and so the transaction
	return w.err
}

// meanwhile keeps the session alive during long work, which must not use its connection.
func (c *session) meanwhile(work func() error) (err error) {
	done := make(chan error)
	go func() { done <- work() }()
	for {
		select {
		case failure := <-done:
			return cmp.Or(failure, err)
		case <-time.After(maxSilence / 5):
			if err = cmp.Or(err, c.ask(new(bool), "SELECT true")); err == nil {
				c.locked(func() { c.reached = time.Now() })
			}
		}
	}
}

// release reports whether the copy's file has taken the releases in.
func (c *session) release(releases []ledger.Release) (written bool, err error) {
	err = c.meanwhile(func() error {
		c.index.Release(releases...)
		written = c.recorder.flush()
		return nil
	})
	return written, err
}

// ask runs a small query that gives one row.
func (c *session) ask(into any, query string, args ...any) error {
	ctx, cancel := context.WithTimeout(c.ctx, briefPatience)
	defer cancel()
	return c.tx.QueryRowContext(ctx, query, args...).Scan(into)
}
