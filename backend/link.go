package backend

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"ldapd/internal/common/wire"
)

const (
	// touchPeriod is the least time between two signs of life on a link. Idle timeouts are whole seconds.
	touchPeriod    = 250 * time.Millisecond
	linkBufferSize = 16 << 10
	// maxUpstreamMessage leaves room for a stored group of millions.
	maxUpstreamMessage = 1 << 30
)

// link is an upstream connection that carries one client's messages. It does not use go-ldap, which cannot abandon
// a request and changes controls and references on their way through.
type link struct {
	socket   net.Conn
	endpoint *endpoint
	timeout  time.Duration
	// sasl is set on a link that was opened for a SASL bind, and so is good for no other.
	sasl bool

	// position is the paged search whose place the upstream may still hold; see exchangePage.
	position atomic.Pointer[wire.Message]

	writing sync.Mutex

	mu     sync.Mutex
	calls  map[int]*call
	lastID int
	sentAt time.Time
	parked bool
	// used is set if the upstream may hold something for this client: a running request, or a sorted list.
	used     bool
	failure  error
	failedAt time.Time
}

// call is a request that awaits its result.
type call struct {
	done chan outcome

	delivering sync.Mutex
	sink       wire.Sink // nil once the caller has gone
}

type outcome struct {
	result wire.Result
	err    error
}

func newLink(socket net.Conn, e *endpoint, timeout time.Duration) *link {
	l := &link{socket: socket, endpoint: e, timeout: timeout, calls: map[int]*call{}}
	go func() { l.fail(l.readReplies()) }()
	return l
}

// exchange sends a request and waits for its result. The sink runs on the link's reader, so a slow client holds
// the upstream back instead of filling memory, and must not use the link itself.
func (l *link) exchange(ctx context.Context, m wire.Message, sink wire.Sink) (wire.Result, error) {
	c := newCall(sink)
	if m.ID = l.register(c, m.Controls.Has(wire.OIDSort)); m.ID != 0 {
		l.send(m)
	}
	return l.await(ctx, m, c)
}

// exchangeAll is exchange for several requests in one write. After an error it abandons the rest.
func (l *link) exchangeAll(ctx context.Context, requests []wire.Message, sinks []wire.Sink) (results []wire.Result, err error) {
	calls, results := make([]*call, len(requests)), make([]wire.Result, len(requests))
	for i := range requests {
		calls[i] = newCall(sinks[i])
		requests[i].ID = l.register(calls[i], requests[i].Controls.Has(wire.OIDSort))
	}
	if l.err() == nil {
		l.send(requests...)
	}
	// The last is awaited first, which mostly spares being woken for each of the others.
	for i, c := range slices.Backward(calls) {
		if err == nil {
			results[i], err = l.await(ctx, requests[i], c)
		} else {
			l.abandon(requests[i], c)
		}
	}
	return results, err
}

func newCall(sink wire.Sink) *call { return &call{done: make(chan outcome, 1), sink: sink} }

func (l *link) await(ctx context.Context, m wire.Message, c *call) (wire.Result, error) {
	var o outcome
	select {
	case o = <-c.done:
	case <-ctx.Done():
		o.err = ctx.Err()
	}
	if o.err != nil {
		l.abandon(m, c)
	}
	return o.result, o.err
}

// register returns the call's message ID, or ends the call and returns 0 if the link is dead.
func (l *link) register(c *call, sorts bool) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.failure != nil {
		c.end(outcome{err: l.failure})
		return 0
	}
	l.lastID = l.lastID%math.MaxInt32 + 1
	l.sentAt = time.Now()
	l.calls[l.lastID], l.parked, l.used = c, false, l.used || sorts
	if len(l.calls) == 1 {
		l.setDeadline()
	}
	return l.lastID
}

func (l *link) send(messages ...wire.Message) {
	bytes := make([]byte, 0, len(messages)*(len(messages[0].Body)+32))
	for _, m := range messages {
		bytes = m.Append(bytes)
	}
	l.writing.Lock()
	defer l.writing.Unlock()
	_ = l.socket.SetWriteDeadline(time.Now().Add(l.timeout))
	if _, err := l.socket.Write(bytes); err != nil {
		l.fail(err)
	}
}

func (l *link) abandon(m wire.Message, c *call) {
	l.mu.Lock()
	_, pending := l.calls[m.ID]
	delete(l.calls, m.ID)
	l.used = true
	l.lastID = l.lastID%math.MaxInt32 + 1
	request := wire.Abandon(m.ID)
	request.ID = l.lastID
	l.setDeadline()
	l.mu.Unlock()

	switch {
	case pending && m.Op == wire.OpBind: // a bind cannot be abandoned
		l.close()
	case pending:
		l.send(request)
	}
	c.delivering.Lock()
	defer c.delivering.Unlock()
	c.sink = nil
}

// touch keeps the upstream from taking the link for idle. It abandons an ID that no request has had, which has no reply
// and changes nothing. With that of a page that has ended, 389 would drop the whole paged search.
func (l *link) touch() {
	l.mu.Lock()
	if l.failure != nil || len(l.calls) > 0 || time.Since(l.sentAt) < touchPeriod {
		l.mu.Unlock()
		return
	}
	l.lastID = l.lastID%math.MaxInt32 + 1
	request := wire.Abandon(l.lastID)
	l.lastID = l.lastID%math.MaxInt32 + 1
	request.ID, l.sentAt = l.lastID, time.Now()
	l.mu.Unlock()
	l.send(request)
}

// setDeadline needs l.mu. Silence is a fault only while an answer is due.
func (l *link) setDeadline() {
	var deadline time.Time
	if len(l.calls) > 0 {
		deadline = time.Now().Add(l.timeout)
	} else if l.parked {
		deadline = time.Now().Add(parkTime)
	}
	_ = l.socket.SetReadDeadline(deadline)
}

// Read starts the clock anew, so that time spent waiting for the client does not count against the upstream.
func (l *link) Read(p []byte) (int, error) {
	l.mu.Lock()
	l.setDeadline()
	l.mu.Unlock()
	return l.socket.Read(p)
}

func (l *link) readReplies() (err error) {
	defer func() {
		if value := recover(); value != nil {
			err = fmt.Errorf("panic: %v\n%s", value, debug.Stack())
		}
	}()
	in := bufio.NewReaderSize(l, linkBufferSize)
	for err == nil {
		var m wire.Message
		if m, err = wire.ReadMessage(in, maxUpstreamMessage); err == nil {
			err = l.deliver(m)
		}
	}
	return err
}

func (l *link) deliver(m wire.Message) error {
	if m.Op == wire.OpSearchEntry || m.Op == wire.OpSearchReference || m.Op == wire.OpIntermediate {
		l.mu.Lock()
		c := l.calls[m.ID]
		l.mu.Unlock()
		return c.take(m)
	}
	result, err := wire.DecodeResult(m)
	if err != nil {
		return err
	}
	if m.ID == 0 {
		return fmt.Errorf("notice of disconnection: %v", result)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if c := l.calls[m.ID]; c != nil {
		delete(l.calls, m.ID)
		c.end(outcome{result: result})
	}
	return nil
}

// take hands an entry or a reference to the caller, if there still is one.
func (c *call) take(m wire.Message) error {
	if c == nil {
		return nil
	}
	c.delivering.Lock()
	defer c.delivering.Unlock()
	var refused error
	switch {
	case c.sink == nil:
	case m.Op == wire.OpSearchReference:
		refused = c.sink.Reference(m.Body)
	case m.Op == wire.OpSearchEntry:
		entry, err := wire.SplitEntry(m)
		if err != nil {
			return err
		}
		refused = c.sink.Entry(entry)
	}
	if refused != nil {
		c.sink = nil
		c.end(outcome{err: refused})
	}
	return nil
}

// end keeps the first outcome.
func (c *call) end(o outcome) {
	select {
	case c.done <- o:
	default:
	}
}

func (l *link) fail(cause error) {
	l.mu.Lock()
	if l.failure == nil {
		l.failure, l.failedAt = l.endpoint.unavailable(cause), time.Now()
	}
	for _, c := range l.calls {
		c.end(outcome{err: l.failure})
	}
	clear(l.calls)
	l.mu.Unlock()
	_ = l.socket.Close()
}

func (l *link) close() { l.fail(errors.New("the connection was closed")) }

// err says why the link is dead, if it is.
func (l *link) err() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.failure
}

func (l *link) diedBefore(moment time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.failure != nil && l.failedAt.Before(moment)
}

// park reports whether the link is fit for another client, and has it close itself if none comes.
func (l *link) park() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.parked = true
	l.setDeadline()
	return l.failure == nil && !l.used && !l.sasl && len(l.calls) == 0 && l.position.Load() == nil
}
