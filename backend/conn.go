package backend

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/common/directory"
)

const (
	anyEntry     = "(objectClass=*)"
	noAttributes = "1.1"
)

// conn is one connection of the service account. It carries one request at a
// time, because go-ldap cannot abandon a request: giving up means hanging up.
type conn struct {
	upstream *Upstream
	ldap     *ldap.Conn
	socket   *watchedSocket
	tap      *entryTap
	timeout  time.Duration
	spoilt   bool // by a request that went unanswered
}

func (u *Upstream) newConn(socket net.Conn) *conn {
	watched := &watchedSocket{Conn: socket}
	tap := newEntryTap(watched, func(err error) {
		u.options.Log.Warn("an entry is left out, and so is in no group", "error", err)
	})
	c := &conn{ldap: ldap.NewConn(tap, false), socket: watched, tap: tap, upstream: u, timeout: u.options.Timeout}
	c.ldap.Start()
	return c
}

// do runs one request, and hangs up if ctx ends or the server stays silent for
// too long. A slow server that keeps sending is given all the time it needs.
func (c *conn) do(ctx context.Context, request func() error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(c.timeout, func() { cancel(fmt.Errorf("no answer for %v", c.timeout)) })
	defer watchdog.Stop()
	heard := func() {
		watchdog.Reset(c.timeout)
		c.upstream.heard()
	}
	c.socket.onData.Store(&heard)
	defer c.socket.onData.Store(nil)

	keepOpen := context.AfterFunc(ctx, func() { _ = c.socket.Close() })
	err := request()
	if !keepOpen() {
		err = context.Cause(ctx)
	}
	c.spoilt = c.spoilt || isOutage(err)
	return err
}

// answer is what one search request brought.
type answer struct {
	entries  []*directory.Entry
	controls []ldap.Control
}

// search returns no error only if the result message came and says success.
func (c *conn) search(ctx context.Context, request *ldap.SearchRequest) (answer, error) {
	var controls []ldap.Control
	err := c.do(ctx, func() error {
		result, err := c.ldap.Search(request)
		if err == nil {
			controls = result.Controls
		}
		return err
	})
	entries, fault := c.tap.take()
	return answer{entries, controls}, cmp.Or(err, fault)
}

func (c *conn) usable() bool { return !c.spoilt && !c.ldap.IsClosing() }

func (c *conn) close() {
	_ = c.socket.Close() // first, or go-ldap may wait on a blocked write
	_ = c.ldap.Close()
}

// watchedSocket tells when data arrives.
type watchedSocket struct {
	net.Conn
	onData atomic.Pointer[func()]
}

func (s *watchedSocket) Read(p []byte) (int, error) {
	n, err := s.Conn.Read(p)
	if onData := s.onData.Load(); n > 0 && onData != nil {
		(*onData)()
	}
	return n, err
}

func baseRequest(dn string, attributes ...string) *ldap.SearchRequest {
	return &ldap.SearchRequest{BaseDN: dn, Scope: ldap.ScopeBaseObject, Filter: anyEntry, Attributes: attributes}
}
