package server

import (
	"bufio"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"

	proxyproto "github.com/pires/go-proxyproto"

	"ldapd/internal/common/wire"
)

// handshake reads what comes before LDAP: a load balancer's PROXY header, then TLS.
func (c *conn) handshake(secure bool) error {
	if c.fromLoadBalancer() {
		_ = c.socket.SetDeadline(time.Now().Add(c.settings().HandshakeTimeout))
		if _, err := c.in.Peek(1); err != nil {
			return err
		}
		header, err := proxyproto.Read(c.in)
		if err != nil {
			return fmt.Errorf("PROXY header: %w", err)
		}
		if source, _, ok := header.TCPAddrs(); ok && header.Command.IsProxy() {
			c.client = source.String()
		}
		if !c.server.admitForwarded(c) {
			return io.EOF
		}
	}
	if secure {
		return c.encrypt()
	}
	return nil
}

func (c *conn) fromLoadBalancer() bool {
	peer, err := netip.ParseAddrPort(c.client)
	address := peer.Addr().Unmap().WithZone("")
	return err == nil && slices.ContainsFunc(c.settings().ProxyProtocol, func(p netip.Prefix) bool { return p.Contains(address) })
}

func (c *conn) encrypt() error {
	_ = c.socket.SetDeadline(time.Now().Add(c.settings().HandshakeTimeout))
	under := &underTLS{Conn: c.socket, in: c.in}
	secured := tls.Server(under, c.server.tls)
	if err := secured.Handshake(); err != nil {
		return fmt.Errorf("TLS: %w", err)
	}
	c.writing.Lock()
	defer c.writing.Unlock()
	c.in, c.out, c.under, c.secure = bufio.NewReader(secured), secured, under, true
	return nil
}

func (c *conn) startTLS(m wire.Message) error {
	switch {
	case c.server.certificate() == nil:
		return c.refuse(m, wire.ProtocolError, "StartTLS needs a certificate (server.tls_cert)")
	case c.secure:
		return c.refuse(m, wire.OperationsError, "TLS has already started")
	case c.flight.count() > 0:
		return c.refuse(m, wire.OperationsError, "cannot start TLS while requests are in flight")
	case c.in.Buffered() > 0:
		return farewell{wire.ProtocolError, "clear text followed the StartTLS request"}
	}
	if err := c.answer(m, wire.Result{Name: wire.OIDStartTLS}); err != nil {
		return err
	}
	// As in slapd, an identity that was set in the clear does not carry over.
	c.restartSession()
	err := c.encrypt()
	c.logHandshake(err)
	return err
}

// logHandshake keeps quiet about health checks, which connect and leave.
func (c *conn) logHandshake(err error) {
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = fmt.Errorf("%w (limits.handshake_timeout)", err)
	}
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, syscall.ECONNRESET) && !c.draining.Load() {
		c.log.Warn("handshake failed", "client", c.client, "error", err)
	}
}
