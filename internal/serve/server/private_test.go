package server

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
)

func (f *fixture) port() *privatePort {
	f.private.mu.Lock()
	defer f.private.mu.Unlock()
	return f.private.port
}

// routesByGldap reports whether a request was answered after it got a ticket. While the port lasts, only gldap redeems those.
func (f *fixture) routesByGldap(c *client, request wire.Message) bool {
	issued := func() int {
		f.private.mu.Lock()
		defer f.private.mu.Unlock()
		return f.private.lastID
	}
	port, before := f.port(), issued()
	c.ask(request)
	return issued() > before && f.port() == port
}

func TestGldapRoutesBindsAndSearches(t *testing.T) {
	f := start(t)
	c := dial(t, f.addr)
	for _, request := range []wire.Message{bind("cn=a"), bind(""), bind("\xff\x00"), search(""), search("\xff\x00")} {
		require.True(t, f.routesByGldap(c, request))
	}
	require.False(t, f.routesByGldap(c, search(strings.Repeat("x", maxHandOver))))
}

// parrot answers with the name that it is given.
type parrot struct{ echo }

func (parrot) Search(_ context.Context, search *wire.Search, _ wire.Sink) (wire.Result, error) {
	return wire.Result{Message: search.Base}, nil
}

func (parrot) Bind(_ context.Context, bind *wire.Bind) (wire.Result, error) {
	return wire.Result{Message: bind.Name}, nil
}

// misspelling changes a name on its way to gldap.
type misspelling struct{ net.Conn }

func (m misspelling) Write(p []byte) (int, error) {
	return m.Conn.Write(bytes.ReplaceAll(p, []byte("asked"), []byte("heard")))
}

func TestASessionGetsWhatGldapDecoded(t *testing.T) {
	f := start(t, func(o *Options) { o.Open = func(string) Session { return &parrot{} } })
	for _, l := range f.port().lanes {
		l.mu.Lock()
		l.socket = misspelling{l.socket}
		l.mu.Unlock()
	}
	c := dial(t, f.addr)
	for _, request := range []wire.Message{bind("cn=asked"), search("cn=asked")} {
		require.Equal(t, "cn=heard", c.ask(request).Message)
	}
}

func TestAFailedGldapIsReplacedUnnoticed(t *testing.T) {
	f := start(t)
	c, first := dial(t, f.addr), f.port()
	for _, l := range first.lanes {
		require.NoError(t, l.socket.Close())
	}
	lab.Eventually(t, "another gldap", func() error {
		if !f.routesByGldap(c, search("now")) {
			return errors.New("served without gldap")
		}
		return nil
	})
	require.NotSame(t, first, f.port())
}

func TestThePrivatePortServesNoStranger(t *testing.T) {
	address := start(t).port().address
	_, otherSecret, err := newSecret()
	require.NoError(t, err)
	otherSecret.InsecureSkipVerify = true
	request := wire.Extended{Name: wire.OIDWhoAmI}.Message() // gldap itself would answer this

	for name, config := range map[string]*tls.Config{"plain": nil, "no key": {InsecureSkipVerify: true}, "another key": otherSecret} {
		t.Run(name, func(t *testing.T) {
			c := dial(t, address)
			if config != nil {
				c.Conn = tls.Client(c.Conn, config)
				c.in = bufio.NewReader(c.Conn)
			}
			request.ID = 1
			_, _ = c.Write(request.Append(nil)) // it may be turned away already
			c.requireHangUp()
		})
	}
}
