package backend

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"
)

const (
	// startTLSRequest is the extended request of RFC 4511, 4.14.1, as message 1.
	startTLSRequest  = "\x30\x1d\x02\x01\x01\x77\x18\x80\x16" + "1.3.6.1.4.1.1466.20037"
	maxStartTLSReply = 64 << 10
)

// dial connects to the first server that can be reached. TLS is in place and
// verified if the options ask for it; nothing is bound.
func (u *Upstream) dial(ctx context.Context) (net.Conn, *endpoint, error) {
	var failures []error
	for _, e := range u.candidates() {
		socket, err := u.dialAddress(ctx, e, e.address, nil)
		if err == nil {
			return socket, e, nil
		}
		if ctx.Err() != nil {
			return nil, nil, err
		}
		u.markDown(e)
		failures = append(failures, err)
	}
	return nil, nil, errors.Join(failures...)
}

// dialAddress connects to one address of the endpoint. belowTLS, if set, wraps the bare socket.
func (u *Upstream) dialAddress(ctx context.Context, e *endpoint, address string, belowTLS func(net.Conn) net.Conn) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, u.options.ConnectTimeout)
	defer cancel()
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, e.unavailable(err)
	}
	if belowTLS != nil {
		socket = belowTLS(socket)
	}
	if !e.ldaps && !u.options.StartTLS {
		return socket, nil
	}
	secured, err := u.secure(ctx, socket, e)
	if err != nil {
		_ = socket.Close()
		return nil, e.unavailable(err)
	}
	return secured, nil
}

func (u *Upstream) secure(ctx context.Context, socket net.Conn, e *endpoint) (net.Conn, error) {
	if !e.ldaps {
		if err := requestStartTLS(ctx, socket); err != nil {
			return nil, fmt.Errorf("StartTLS: %w", err)
		}
	}
	config := u.secrets.Load().tls.Clone()
	config.ServerName = cmp.Or(config.ServerName, e.host)
	trustCommonName(config)
	secured := tls.Client(socket, config)
	if err := secured.HandshakeContext(ctx); err != nil {
		return nil, fmt.Errorf("TLS handshake: %w", err)
	}
	return secured, nil
}

// requestStartTLS does not use go-ldap, which would keep the socket for itself.
// It reads without a buffer, so that no clear text can slip into the session.
func requestStartTLS(ctx context.Context, socket net.Conn) error {
	defer context.AfterFunc(ctx, func() { _ = socket.SetDeadline(time.Now()) })()
	if _, err := io.WriteString(socket, startTLSRequest); err != nil {
		return err
	}
	reply, err := ber.ReadPacket(io.LimitReader(socket, maxStartTLSReply))
	if err != nil {
		return err
	}
	if len(reply.Children) < 2 || reply.Children[1].Tag != ldap.ApplicationExtendedResponse {
		return errors.New("the server's reply is not LDAP")
	}
	return ldap.GetLDAPError(reply)
}
