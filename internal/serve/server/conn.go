package server

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"ldapd/internal/common/wire"
)

// conn is one client's connection. One goroutine reads it; each request writes its own reply.
type conn struct {
	server  *Server
	socket  net.Conn
	client  string
	in      *bufio.Reader
	session Session
	secure  bool
	log     *slog.Logger
	// door is what the listener was for when the client came.
	door
	listener *listener
	// refusal is the limit that the connection is over, if any, and counted the address that it counts against.
	refusal string
	counted netip.Addr

	// bound is true after a bind that is not anonymous has succeeded.
	bound    atomic.Bool
	draining atomic.Bool
	// dismissal is why a door has ended the connection, or nil.
	dismissal atomic.Pointer[farewell]
	flight    flight

	writing sync.Mutex
	out     net.Conn  // the socket, or TLS over it
	under   *underTLS // nil without TLS
	ended   bool      // nothing more may be written
}

// farewell ends a connection with a notice of disconnection.
type farewell struct {
	code    wire.Code
	message string
}

func (f farewell) Error() string { return f.message }

func newConn(s *Server, socket net.Conn) *conn {
	c := &conn{server: s, log: s.log, socket: socket, out: socket, client: socket.RemoteAddr().String()}
	c.in = bufio.NewReader(socket)
	c.flight.landed.L = &c.flight.mu
	return c
}

func (c *conn) settings() *settings { return c.server.settings.Load() }

func (c *conn) serve(secure bool) {
	defer c.abort()
	defer c.survivePanic()
	if err := c.handshake(secure); err != nil {
		c.logHandshake(err)
		return
	}
	if c.refusal != "" {
		c.end(farewell{wire.Busy, c.refusal})
		return
	}
	c.session = c.openSession()
	defer c.closeSession()
	c.end(c.readRequests())
}

func (c *conn) closeSession() {
	c.abort()
	c.flight.wait()
	c.session.Close()
}

// restartSession makes the client anonymous. No request may be in flight.
func (c *conn) restartSession() {
	c.session.Close()
	c.session = c.openSession()
	c.bound.Store(false)
}

func (c *conn) readRequests() error {
	for {
		if err := c.awaitRequest(); err != nil {
			return err
		}
		m, err := c.readMessage()
		if err == nil {
			err = c.dispatch(m)
		}
		if err != nil {
			return err
		}
	}
}

// awaitRequest returns once a request starts to arrive and no bind is under way.
func (c *conn) awaitRequest() error {
	for {
		_ = c.socket.SetReadDeadline(time.Now().Add(c.settings().IdleTimeout))
		// Checked after the deadline is set, which would otherwise undo a wake-up by drain.
		if c.draining.Load() {
			c.flight.wait()
			return *cmp.Or(c.dismissal.Load(), &farewell{wire.Unavailable, "the server is shutting down"})
		}
		_, err := c.in.Peek(1)
		switch {
		case err == nil:
			c.flight.waitForBind()
			return nil
		case !errors.Is(err, os.ErrDeadlineExceeded):
			return err
		case !c.draining.Load() && c.flight.idleFor(c.settings().IdleTimeout):
			return farewell{wire.Unavailable, "idle for too long (limits.idle_timeout)"}
		}
	}
}

// readMessage returns once there is room for the message. A client's requests together get no more than the largest
// may take alone, or limits.requests_in_flight would multiply that.
func (c *conn) readMessage() (wire.Message, error) {
	limit, setting := c.settings().MessageSizeBeforeBind, "limits.message_size_before_bind"
	if c.bound.Load() {
		limit, setting = c.settings().MessageSize, "limits.message_size"
	}
	m, err := wire.ReadMessage(c.in, limit)
	if tooLarge, ok := errors.AsType[*wire.TooLargeError](err); ok {
		return m, farewell{wire.AdminLimitExceeded, fmt.Sprintf("%v (%s)", tooLarge, setting)}
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		c.flight.wait()
		return m, farewell{wire.Unavailable, "the request did not arrive whole in time (limits.idle_timeout)"}
	}
	if err == nil && m.Op.Response() != 0 {
		c.flight.waitForRoom(sizeOf(m), limit)
	}
	return m, err
}

func sizeOf(m wire.Message) int {
	size := len(m.Body)
	for _, control := range m.Controls {
		size += len(control.OID) + len(control.Value)
	}
	return size
}

// end says why the connection closes, if the client is still there to hear it.
func (c *conn) end(cause error) {
	if errors.Is(cause, wire.ErrMalformed) {
		cause = farewell{wire.ProtocolError, cause.Error()}
	}
	f, ok := errors.AsType[farewell](cause)
	if !ok {
		return
	}
	if f.code != wire.Unavailable {
		c.log.Warn("client refused", "client", c.client, "reason", f.message)
	}
	c.flight.abandonAll()
	c.disconnect(f)
	// Closing with input unread would reset the connection, and the notice could be lost.
	const linger = 250 * time.Millisecond
	_ = c.socket.SetReadDeadline(time.Now().Add(linger))
	_, _ = io.Copy(io.Discard, c.socket)
}

// disconnect sends a notice of disconnection and the end of the stream, and has the reader wind up.
func (c *conn) disconnect(f farewell) {
	c.writing.Lock()
	defer c.writing.Unlock()
	if c.write(wire.AppendDisconnection(nil, f.code, f.message)) != nil {
		return
	}
	c.ended = true
	for _, stream := range []net.Conn{c.out, c.socket} {
		if half, ok := stream.(interface{ CloseWrite() error }); ok {
			_ = half.CloseWrite()
		}
	}
	c.flight.abandonAll()
	c.drain()
}

// write needs c.writing. The timeout bounds a stall, not the whole of a long reply.
func (c *conn) write(b []byte) error {
	for !c.ended && len(b) > 0 {
		_ = c.socket.SetWriteDeadline(time.Now().Add(c.settings().WriteTimeout))
		n, err := c.writeSome(b)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			c.log.Warn("client refused", "client", c.client, "reason", "it stopped reading (limits.write_timeout)")
		}
		if b = b[n:]; err != nil {
			c.ended = true
			c.abort()
		}
	}
	if c.ended {
		return context.Canceled
	}
	return nil
}

func (c *conn) writeSome(b []byte) (int, error) {
	const stride, encryptedStride = 1 << 20, 2 * flushSize
	if c.under == nil || len(b) <= recordSize {
		return c.out.Write(b[:min(len(b), stride)])
	}
	n := min(len(b), encryptedStride)
	return n, c.under.writeAtOnce(c.out, b[:n])
}

// drain has the reader take no further request.
func (c *conn) drain() {
	c.draining.Store(true)
	_ = c.socket.SetReadDeadline(time.Now())
}

func (c *conn) abort() {
	c.draining.Store(true)
	_ = c.socket.Close()
	c.flight.abandonAll()
}
