package server

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/config"
)

// script is a socket on which a client has said all that it will.
type script struct {
	net.Conn
	from    netip.Addr
	in      io.Reader
	replies bytes.Buffer
}

func (s *script) Read(p []byte) (int, error)     { return s.in.Read(p) }
func (s *script) Write(p []byte) (int, error)    { return s.replies.Write(p) }
func (s *script) RemoteAddr() net.Addr           { return net.TCPAddrFromAddrPort(netip.AddrPortFrom(s.from, 1)) }
func (*script) Close() error                     { return nil }
func (*script) SetDeadline(time.Time) error      { return nil }
func (*script) SetReadDeadline(time.Time) error  { return nil }
func (*script) SetWriteDeadline(time.Time) error { return nil }

// recorder keeps the binds and searches that have come through gldap, encoded again.
type recorder struct {
	echo
	mu   sync.Mutex
	seen []string
}

func (r *recorder) note(m wire.Message) (wire.Result, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.seen = append(r.seen, string(m.Append(nil)))
	return wire.Result{}, nil
}

func (r *recorder) Bind(_ context.Context, bind *wire.Bind) (wire.Result, error) {
	return r.note(bind.Message())
}

func (r *recorder) Search(_ context.Context, search *wire.Search, _ wire.Sink) (wire.Result, error) {
	return r.note(search.Message())
}

// FuzzGate takes bytes the whole way: PROXY header, framing, dispatch and gldap. No client may cause a panic, break
// the gldap server that all share, or have a request reach its session other than as it was sent.
func FuzzGate(f *testing.F) {
	rich := &wire.Search{
		Base: "dc=a", Scope: directory.ScopeChildren, Aliases: 3, SizeLimit: 1 << 30, TimeLimit: 200, TypesOnly: true,
		Filter: directory.MustFilter("(&(a=b*c)(!(d:dn:e:=f)))"), Attributes: []string{"", "*"}, Controls: wire.Controls{wire.Page{Size: 5}.Control(true)},
	}
	var conversation []byte
	for i, m := range []wire.Message{
		bind("cn=a"), rich.Message(), wire.Abandon(2), wire.Compare{DN: "cn=a"}.Message(), wire.Extended{Name: wire.OIDStartTLS}.Message(), bind(""),
	} {
		m.ID = i + 1
		conversation = m.Append(conversation)
		f.Add("", m.Append(nil))
	}
	f.Add("", conversation)
	f.Add("PROXY TCP4 192.0.2.7 192.0.2.1 1 389\r\n", conversation)
	f.Add("\r\n\r\n\x00\r\nQUIT\n\x21\x11\x00\x0c\xc0\x00\x02\x07\xc0\x00\x02\x01\x00\x01\x01\x85", conversation)

	balancer, limits := netip.MustParsePrefix("127.0.0.2/32"), config.Default().Limits
	var session *recorder
	var errorLog bytes.Buffer
	gate, err := Start(Options{
		Server: config.Server{ProxyProtocol: []netip.Prefix{balancer}}, Limits: limits,
		Open: func(string) Session { return session },
		Log:  slog.New(slog.NewTextHandler(&errorLog, &slog.HandlerOptions{Level: slog.LevelError})),
	})
	require.NoError(f, err)
	f.Cleanup(func() { require.NoError(f, gate.Shutdown(context.Background())) })

	f.Fuzz(func(t *testing.T, header string, data []byte) {
		session = &recorder{}
		socket := &script{from: netip.MustParseAddr("127.0.0.1"), in: bytes.NewReader(append([]byte(header), data...))}
		if header != "" {
			socket.from = balancer.Addr()
		}
		c := newConn(gate, socket)
		c.serve(false)
		c.writing.Lock() // the last reply may still be on its way
		defer c.writing.Unlock()

		require.Empty(t, errorLog.String())
		for replies := bufio.NewReader(&socket.replies); socket.replies.Len()+replies.Buffered() > 0; {
			_, err := wire.ReadMessage(replies, limits.MessageSize)
			require.NoError(t, err)
		}
		if header == "" {
			require.Subset(t, bindsAndSearches(data, limits), session.seen)
		}
	})
}

func bindsAndSearches(data []byte, limits config.Limits) (sent []string) {
	for in := bufio.NewReader(bytes.NewReader(data)); ; {
		m, err := wire.ReadMessage(in, limits.MessageSize)
		if err != nil {
			return sent
		}
		if bind, err := wire.DecodeBind(m); err == nil {
			sent = append(sent, string(bind.Message().Append(nil)))
		}
		if search, err := wire.DecodeSearch(m, limits.FilterDepth); err == nil {
			sent = append(sent, string(search.Message().Append(nil)))
		}
	}
}
