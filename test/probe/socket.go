package probe

import (
	"bufio"
	"crypto/tls"
	"errors"
	"os"
	"time"

	"ldapd/internal/lab"
)

// DisconnectionOID names the notice with which a server closes a connection.
const DisconnectionOID = "1.3.6.1.4.1.1466.20036"

// SendBytes writes what need not be LDAP, or only a part of it.
func (c *Conn) SendBytes(data string) {
	c.t.Helper()
	if _, err := c.socket.Write([]byte(data)); err != nil {
		c.t.Fatalf("sending %.20q: %v", data, err)
	}
}

// Encrypt goes on over TLS: at once for LDAPS, or after StartTLS.
func (c *Conn) Encrypt(config *tls.Config) {
	c.socket = tls.Client(c.socket, config)
	c.reader = bufio.NewReader(c.socket)
}

// Close hangs up.
func (c *Conn) Close() { _ = c.socket.Close() }

// RequireNotice fails the test unless an answer ends in a notice of disconnection with this code, and the server hangs up.
func (c *Conn) RequireNotice(answer Answer, code int) {
	c.t.Helper()
	if answer.Name != DisconnectionOID || answer.Code != code {
		c.t.Fatalf("want a notice of disconnection with result %d, got %d entries and %+v", code, len(answer.Entries), answer.Result)
	}
	c.RequireHangUp()
}

// RequireHangUp fails the test unless the server closes the connection without another word.
func (c *Conn) RequireHangUp() {
	c.t.Helper()
	_ = c.socket.SetDeadline(time.Now().Add(lab.Patience)) // on a closed socket, the read says so too
	if _, err := c.reader.ReadByte(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		c.t.Fatalf("the server has not hung up: %v", err)
	}
}

// LocalAddr returns the host:port by which the server knows this client.
func (c *Conn) LocalAddr() string { return c.socket.LocalAddr().String() }
