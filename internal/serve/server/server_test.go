package server

import (
	"bufio"
	"context"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/config"
	"ldapd/internal/lab"
)

// echo is a session that tells what reached it. A search's base says how it behaves.
type echo struct {
	name             string
	started, release chan struct{}
}

func (e *echo) Bind(_ context.Context, bind *wire.Bind) (wire.Result, error) {
	e.name = bind.Name
	return wire.Result{Message: bind.Name + ":" + bind.Password, Controls: bind.Controls}, nil
}

func (e *echo) Search(ctx context.Context, search *wire.Search, found wire.Sink) (wire.Result, error) {
	switch search.Base {
	case "panic":
		panic("on purpose")
	case "fail":
		return wire.Result{}, io.ErrUnexpectedEOF
	case "refer":
		return wire.Result{}, found.Reference([]byte("\x04\x08ldap://a\x04\x08ldap://b"))
	case "wait":
		e.started <- struct{}{}
		select {
		case <-e.release:
		case <-ctx.Done():
			e.started <- struct{}{}
		}
	}
	return wire.Result{MatchedDN: e.name, Message: search.Filter.String(), Controls: search.Controls}, nil
}

func (e *echo) Do(_ context.Context, request wire.Message) (wire.Result, error) {
	return wire.Result{Message: string(request.Body), Controls: request.Controls}, nil
}

func (e *echo) Close() {}

type fixture struct {
	*Server
	addr             string
	started, release chan struct{}
	stop             func() error
}

func start(t *testing.T, adjust ...func(*Options)) *fixture {
	t.Helper()
	f := &fixture{started: make(chan struct{}, 100), release: make(chan struct{})}
	options := Options{
		Server: config.Server{Listen: []string{"ldap://127.0.0.1:0"}},
		Limits: config.Default().Limits,
		Open:   func(string) Session { return &echo{started: f.started, release: f.release} },
	}
	for _, change := range adjust {
		change(&options)
	}
	var err error
	f.Server, err = Start(options)
	require.NoError(t, err)
	f.addr = strings.TrimPrefix(f.URLs()[0], "ldap://")
	f.stop = sync.OnceValue(func() error { return f.Shutdown(context.Background()) })
	t.Cleanup(func() { require.NoError(t, f.stop()) })
	return f
}

type client struct {
	net.Conn
	t  *testing.T
	in *bufio.Reader
}

func dial(t *testing.T, addr string) *client {
	t.Helper()
	socket, err := net.Dial("tcp", addr)
	require.NoError(t, err)
	t.Cleanup(func() { socket.Close() })
	require.NoError(t, socket.SetDeadline(time.Now().Add(lab.Patience)))
	return &client{socket, t, bufio.NewReader(socket)}
}

func (c *client) send(id int, m wire.Message) {
	m.ID = id
	_, err := c.Write(m.Append(nil))
	require.NoError(c.t, err)
}

func (c *client) read() (wire.Message, error) { return wire.ReadMessage(c.in, 1<<24) }

func (c *client) result(id int) wire.Result {
	c.t.Helper()
	m, err := c.read()
	require.NoError(c.t, err)
	require.Equal(c.t, id, m.ID)
	result, err := wire.DecodeResult(m)
	require.NoError(c.t, err)
	return result
}

func (c *client) ask(m wire.Message) wire.Result {
	c.t.Helper()
	c.send(1, m)
	return c.result(1)
}

func (c *client) requireDisconnection(code wire.Code) {
	c.t.Helper()
	notice := c.result(0)
	require.Equal(c.t, wire.OIDDisconnection, notice.Name)
	require.Equal(c.t, code, notice.Code)
	_, err := c.read()
	require.ErrorIs(c.t, err, io.EOF)
}

func search(base string) wire.Message {
	return (&wire.Search{Base: base, Filter: directory.Present("cn")}).Message()
}

func bind(name string) wire.Message { return (&wire.Bind{Name: name, Password: "secret"}).Message() }

func TestABindWaitsItsTurn(t *testing.T) {
	f := start(t)
	c := dial(t, f.addr)
	c.ask(bind("first"))
	c.send(2, search("wait"))
	c.send(3, bind("second"))
	c.send(4, search("now"))
	<-f.started
	close(f.release)
	require.Equal(t, "first", c.result(2).MatchedDN)
	require.Equal(t, "second:secret", c.result(3).Message)
	require.Equal(t, "second", c.result(4).MatchedDN)
}

func TestAFailureEndsOneConnectionWithANotice(t *testing.T) {
	f := start(t)
	bystander := dial(t, f.addr)
	for _, base := range []string{"panic", "fail"} {
		c := dial(t, f.addr)
		c.send(1, search(base))
		c.requireDisconnection(wire.Unavailable)
		require.Equal(t, wire.Success, bystander.ask(search("now")).Code)
	}
}

func TestShutdownFinishesRequestsAndDoesNotWaitForIdleClients(t *testing.T) {
	f := start(t)
	busy, idle := dial(t, f.addr), dial(t, f.addr)
	idle.ask(search("now"))
	busy.send(1, search("wait"))
	<-f.started
	stopped := make(chan error)
	go func() { stopped <- f.stop() }()
	idle.requireDisconnection(wire.Unavailable)
	close(f.release)
	require.Equal(t, wire.Success, busy.result(1).Code)
	busy.requireDisconnection(wire.Unavailable)
	require.NoError(t, <-stopped)
}

func TestShutdownCutsOffWhatOutlastsIt(t *testing.T) {
	f := start(t)
	dial(t, f.addr).send(1, search("wait"))
	<-f.started
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	require.ErrorContains(t, f.Shutdown(ctx), "cut off")
	f.stop = func() error { return nil }
}

func TestRequestsOverTheLimitAreRefusedAndTheRestGoOn(t *testing.T) {
	f := start(t, func(o *Options) { o.Limits.RequestsInFlight = 2 })
	c := dial(t, f.addr)
	for _, id := range []int{7, 7, 8} { // a message ID may be used twice
		c.send(id, search("wait"))
	}
	require.Equal(t, wire.Busy, c.result(8).Code)
	close(f.release)
	require.Equal(t, wire.Success, c.result(7).Code)
	require.Equal(t, wire.Success, c.result(7).Code)
}
