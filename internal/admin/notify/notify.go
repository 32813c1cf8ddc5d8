// Package notify posts the history to the receivers of [[notify]], as Standard Webhooks. All that must last is in the
// state's Outbox, so sending can stop at any moment, and go on in another process.
package notify

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"ldapd/internal/config"
	"ldapd/internal/index/state"
)

const (
	// interval is how often the outbox is looked at, and so how long changes gather in one message.
	interval = 500 * time.Millisecond
	// The pause after a failure doubles from firstPause to longestPause.
	firstPause   = time.Second
	longestPause = 30 * time.Second
)

// Status is how far behind the receivers are.
type Status struct {
	// Waiting counts the events that are yet to be taken, once for each receiver.
	Waiting int
	// Failing counts the receivers whose last attempt failed.
	Failing int
}

// Notifier sends to each receiver by itself, so that none holds up another.
type Notifier struct {
	senders []*sender
	stop    context.CancelFunc
	running sync.WaitGroup
}

// Start goes on from where each receiver was. One that is new is told what happens from now on.
func Start(tables []config.Notify, outbox state.Outbox, log *slog.Logger) *Notifier {
	ctx, stop := context.WithCancel(context.Background())
	if err := Subscribe(ctx, tables, outbox); err != nil && len(tables) > 0 {
		log.Warn("the receivers of notices cannot be noted yet", "error", err)
	}
	n := &Notifier{stop: stop}
	for _, table := range tables {
		s := &sender{table: table, outbox: outbox, receiver: receiverOf(table), log: log.With("receiver", table.URL.Host)}
		n.senders = append(n.senders, s)
		n.running.Go(func() { s.run(ctx) })
	}
	return n
}

// Subscribe has notices kept for these receivers from now on, and for no others.
func Subscribe(ctx context.Context, tables []config.Notify, outbox state.Outbox) error {
	var receivers []state.Receiver
	for _, table := range tables {
		receivers = append(receivers, receiverOf(table))
	}
	return outbox.Subscribe(ctx, receivers)
}

func receiverOf(table config.Notify) state.Receiver {
	return state.Receiver{
		Key: fmt.Sprintf("%x", sha256.Sum256([]byte(table.URL.String()))),
		Wants: func(g state.Group) bool {
			return len(table.Groups) == 0 || slices.ContainsFunc(table.Groups, g.IsCalled)
		},
	}
}

// Stop gives up on what is on its way, which the next Start sends again. A nil Notifier has nothing to stop.
func (n *Notifier) Stop() {
	if n != nil {
		n.stop()
		n.running.Wait()
	}
}

// Status waits for nothing. That of a nil Notifier is zero.
func (n *Notifier) Status() (status Status) {
	if n == nil {
		return status
	}
	for _, s := range n.senders {
		if status.Waiting += int(s.waiting.Load()); s.failing.Load() {
			status.Failing++
		}
	}
	return status
}

type sender struct {
	table    config.Notify
	receiver state.Receiver
	outbox   state.Outbox
	log      *slog.Logger

	waiting atomic.Int64
	failing atomic.Bool
}

func (s *sender) run(ctx context.Context) {
	pause, resume := firstPause, time.Time{}
	for ; ctx.Err() == nil; sleep(ctx, interval) {
		waiting, pending, err := s.outbox.Backlog(ctx, s.receiver)
		if err == nil {
			s.waiting.Store(int64(waiting))
		}
		if time.Now().Before(resume) {
			continue
		}
		if err == nil && pending {
			err = s.drain(ctx)
		}
		if err == nil {
			pause = firstPause
		} else {
			resume, pause = time.Now().Add(pause), min(2*pause, longestPause)
		}
		if ctx.Err() == nil {
			s.report(err)
		}
	}
}

// drain sends messages until what was known to wait is taken.
func (s *sender) drain(ctx context.Context) error {
	for {
		message, err := s.outbox.Next(s.receiver)
		events := eventsOf(message)
		if err == nil && len(events) > 0 {
			err = post(ctx, s.table, message.ID, events)
		}
		if err == nil {
			err = s.outbox.Confirm(s.receiver, message)
		}
		if err != nil {
			return err
		}
		left := max(s.waiting.Load()-int64(len(events)), 0)
		if s.waiting.Store(left); left == 0 || len(events) == 0 {
			return nil
		}
	}
}

// report logs a failure, but not each retry.
func (s *sender) report(err error) {
	switch failed := s.failing.Swap(err != nil); {
	case err != nil && !failed:
		s.log.Error("notices cannot be sent; they are kept, and tried again", "error", err)
	case err == nil && failed:
		s.log.Info("notices are sent again")
	}
}

func sleep(ctx context.Context, length time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(length):
	}
}
