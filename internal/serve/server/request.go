package server

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"time"

	"ldapd/internal/common/wire"
	"ldapd/internal/serve/requests"
)

// flushSize is how much of a reply is gathered for one write. Most replies take one write in all.
const flushSize = 64 << 10

var buffers = sync.Pool{New: func() any { return new([]byte) }}

// request is one request in flight, and the writer of its reply.
type request struct {
	conn    *conn
	session Session
	id      int
	op      wire.Op
	size    int
	started time.Time
	ctx     context.Context
	cancel  context.CancelFunc
	reply   []byte

	record  *requests.Request // nil unless log.requests wants it
	entries int
}

func (c *conn) begin(m wire.Message) *request {
	r := &request{conn: c, session: c.session, id: m.ID, op: m.Op, size: sizeOf(m), started: time.Now(), record: c.record(m)}
	r.ctx, r.cancel = context.WithCancel(context.Background())
	if r.record != nil && c.application != "" {
		r.ctx = requests.Attach(r.ctx, r.record)
	}
	c.flight.add(r)
	return r
}

func (c *conn) record(m wire.Message) *requests.Request {
	if !c.server.requests.Wants(m.Op, c.application != "") {
		return nil
	}
	var identity string
	if session, ok := c.session.(named); ok {
		identity = session.Name()
	}
	record := c.server.requests.Begin(m, c.client, identity, c.settings().FilterDepth)
	record.Application = c.application
	return record
}

func (r *request) bind(bind *wire.Bind) {
	r.run(func(ctx context.Context) (wire.Result, error) {
		result, err := r.session.Bind(ctx, bind)
		r.conn.bound.Store(err == nil && result.Code == wire.Success && (bind.Name != "" || !bind.Simple))
		return result, err
	})
}

func (r *request) search(search *wire.Search) {
	r.run(func(ctx context.Context) (wire.Result, error) { return r.session.Search(ctx, search, r) })
}

// run returns at once.
func (r *request) run(handle func(context.Context) (wire.Result, error)) {
	r.conn.server.crew.do(func() { r.serve(handle) })
}

func (r *request) serve(handle func(context.Context) (wire.Result, error)) {
	defer r.cancel()
	buffer, _ := buffers.Get().(*[]byte)
	r.reply = (*buffer)[:0]

	result, err := r.guard(handle)
	switch {
	case r.ctx.Err() != nil: // an abandoned request gets no reply
		r.endRecord(requests.Abandoned)
		r.conn.flight.remove(r)
	case err != nil:
		r.fail(err)
	default:
		r.finish(result)
	}
	if cap(r.reply) <= 4*flushSize {
		*buffer = r.reply
		buffers.Put(buffer)
	}
}

var errPanic = errors.New("internal error")

func (r *request) guard(handle func(context.Context) (wire.Result, error)) (result wire.Result, err error) {
	defer func() {
		if value := recover(); value != nil {
			r.conn.logPanic(fmt.Sprint(value))
			err = errPanic
		}
	}()
	return handle(r.ctx)
}

// survivePanic must be deferred directly.
func (c *conn) survivePanic() {
	if value := recover(); value != nil {
		c.logPanic(fmt.Sprint(value))
	}
}

func (c *conn) logPanic(value string) {
	c.log.Error("panic", "client", c.client, "value", value, "stack", string(debug.Stack()))
}

func (r *request) finish(result wire.Result) {
	r.reply = result.Append(r.reply, r.id, r.op.Response())
	r.observe(result.Code)
	r.conn.writing.Lock()
	defer r.conn.writing.Unlock()
	// Removed first: the client may send its next request as soon as it has read this reply.
	r.conn.flight.remove(r)
	_ = r.conn.write(r.reply) // a failed write has closed the connection
}

func (r *request) fail(err error) {
	r.conn.log.Warn("request failed; disconnecting the client", "client", r.conn.client, "operation", r.op.String(), "error", err)
	r.observe(wire.Unavailable)
	r.conn.disconnect(farewell{wire.Unavailable, "the directory is unavailable"})
	r.conn.flight.remove(r)
}

func (r *request) endRecord(code wire.Code) {
	if r.record != nil {
		r.conn.server.requests.End(r.record, code, r.entries)
	}
}

func (r *request) observe(code wire.Code) {
	r.endRecord(code)
	if observe := r.conn.server.observe; observe != nil {
		observe(r.op.String(), int(code), time.Since(r.started))
	}
}

// Entry adds an entry to the reply. It blocks while the client does not read, which holds back the search.
func (r *request) Entry(e wire.Entry) error {
	r.entries++
	if len(e.Controls) > 0 {
		r.reply = e.Message(r.id).Append(r.reply)
		return r.flushIfFull()
	}
	r.reply = e.AppendStart(r.reply, r.id)
	for i, attribute := range e.Shared {
		if len(attribute) > flushSize { // too long to be worth copying
			return r.flush(e.Shared[i:])
		}
		r.reply = append(r.reply, attribute...)
	}
	return r.flushIfFull()
}

// Reference adds a search result reference to the reply.
func (r *request) Reference(body []byte) error {
	r.reply = wire.Message{ID: r.id, Op: wire.OpSearchReference, Body: body}.Append(r.reply)
	return r.flushIfFull()
}

func (r *request) flushIfFull() error {
	if len(r.reply) < flushSize {
		return nil
	}
	return r.flush(nil)
}

// flush writes the reply so far and then the rest of its last message, with no other reply in between.
func (r *request) flush(rest [][]byte) error {
	r.conn.writing.Lock()
	defer r.conn.writing.Unlock()
	err := r.ctx.Err()
	if err == nil {
		err = r.conn.write(r.reply)
	}
	for i := 0; err == nil && i < len(rest); i++ {
		err = r.conn.write(rest[i])
	}
	r.reply = r.reply[:0]
	return err
}
