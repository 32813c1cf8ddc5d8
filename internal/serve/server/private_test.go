package server

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
)

// tracer tells whether gldap called it.
type tracer struct{ echo }

func (tracer) Search(context.Context, *wire.Search, wire.Sink) (wire.Result, error) {
	return wire.Result{Message: string(debug.Stack())}, nil
}

func (tracer) Bind(context.Context, *wire.Bind) (wire.Result, error) {
	return wire.Result{Message: string(debug.Stack())}, nil
}

func traced(o *Options) { o.Open = func(string) Session { return &tracer{} } }

const gldapFrame = "gldap.(*Mux).serve"

func (f *fixture) port() *privatePort {
	f.private.mu.Lock()
	defer f.private.mu.Unlock()
	return f.private.port
}

func TestGldapRoutesBindsAndSearches(t *testing.T) {
	c := dial(t, start(t, traced).addr)
	for _, request := range []wire.Message{bind("cn=a"), bind(""), bind("\xff\x00"), search(""), search("\xff\x00")} {
		require.Contains(t, c.ask(request).Message, gldapFrame)
	}
	require.NotContains(t, c.ask(search(strings.Repeat("x", maxHandOver))).Message, gldapFrame)
}

func TestAFailedGldapIsReplacedUnnoticed(t *testing.T) {
	f := start(t, traced)
	c, first := dial(t, f.addr), f.port()
	for _, l := range first.lanes {
		require.NoError(t, l.socket.Close())
	}
	lab.Eventually(t, "another gldap", func() error {
		if !strings.Contains(c.ask(search("now")).Message, gldapFrame) {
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
