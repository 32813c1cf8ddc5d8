// Package probe is the client of the black-box tests. Unlike an LDAP library it
// sends what it is told to and hides nothing of the replies, and it shares no
// code with the product.
package probe

import (
	"bufio"
	"net"
	"time"

	ber "github.com/go-asn1-ber/asn1-ber"
	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/lab"
)

// A Conn is one client connection. Any network error fails its test.
type Conn struct {
	t      lab.T
	socket net.Conn
	reader *bufio.Reader
	lastID int64
}

// Dial connects to a host:port, and binds unless who is anonymous.
func Dial(t lab.T, addr string, who lab.Account) *Conn {
	t.Helper()
	socket, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatalf("connecting: %v", err)
	}
	t.Cleanup(func() { _ = socket.Close() })
	c := &Conn{t: t, socket: socket, reader: bufio.NewReader(socket)}
	if who != lab.Anonymous {
		if result := c.Do(Bind(who)).Result; result.Code != ldap.LDAPResultSuccess {
			t.Fatalf("binding as %s: result %d, %s", who.DN, result.Code, result.Diagnostic)
		}
	}
	return c
}

// Send writes a request and returns its message ID, without waiting for a reply.
func (c *Conn) Send(request Request) int64 {
	c.t.Helper()
	c.SendAs(c.lastID+1, request)
	return c.lastID
}

// SendAs is Send with a chosen message ID.
func (c *Conn) SendAs(id int64, request Request) {
	c.t.Helper()
	operation, controls, err := request.encode()
	if err != nil {
		c.t.Fatalf("encoding %+v: %v", request, err)
	}
	message := sequence(integer(id), operation)
	if len(controls) > 0 {
		message.AppendChild(encodeControls(controls))
	}
	c.lastID = id
	_ = c.socket.SetDeadline(time.Now().Add(lab.Patience)) // on a closed socket, the write says so too
	if _, err := c.socket.Write(message.Bytes()); err != nil {
		c.t.Fatalf("sending message %d: %v", id, err)
	}
}

// Receive reads the next message, whichever request it answers.
func (c *Conn) Receive() Message {
	c.t.Helper()
	_ = c.socket.SetDeadline(time.Now().Add(lab.Patience)) // on a closed socket, the read says so too
	packet, err := ber.ReadPacket(c.reader)
	if err != nil {
		c.t.Fatalf("waiting for a reply to message %d: %v", c.lastID, err)
	}
	return decode(packet)
}

// Collect reads the whole answer to message id, or up to a notice of disconnection.
func (c *Conn) Collect(id int64) Answer {
	c.t.Helper()
	var answer Answer
	for {
		message := c.Receive()
		if message.ID != id && message.ID != 0 {
			c.t.Fatalf("waiting for a reply to message %d, got %+v", id, message)
		}
		if answer.Add(message) {
			return answer
		}
	}
}

// Do sends a request and returns its answer. A Search with a Page is followed to its last page.
func (c *Conn) Do(request Request) Answer {
	c.t.Helper()
	if search, ok := request.(Search); ok && search.Page > 0 {
		return c.allPages(search)
	}
	return c.Collect(c.Send(request))
}

func (c *Conn) allPages(search Search) Answer {
	c.t.Helper()
	const mostPages = 10000
	var all Answer
	for range mostPages {
		page := c.Collect(c.Send(search))
		if page.Code == ldap.LDAPResultBusy && search.isSorted() { // slapd has yet to let go of its sorted list
			continue
		}
		if len(page.Entries) > search.Page {
			c.t.Fatalf("a page of %d entries answers %+v", len(page.Entries), search)
		}
		all = Answer{append(all.Entries, page.Entries...), append(all.References, page.References...), page.Result}
		if search.Cookie = page.Cookie(); search.Cookie == "" {
			return all
		}
	}
	c.t.Fatalf("no last page for %+v", search)
	return all
}
