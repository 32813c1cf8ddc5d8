package main

import (
	"bufio"
	"crypto/tls"
	"fmt"
	"math"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"

	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
)

// timeCap bounds one request. Only dynlist comes near it.
const timeCap = 60 * time.Second

var readers = sync.Pool{New: func() any { return bufio.NewReaderSize(nil, 256<<10) }}

// client only frames replies: decoding them would take most of the machine.
type client struct {
	server server
	tcp    *net.TCPConn
	socket net.Conn // tcp, or TLS over it
	in     *bufio.Reader
	out    []byte
	lastID int
	// lines, if not nil, collects what the replies say.
	lines *[]string
}

func dial(s server) (*client, error) {
	socket, err := net.Dial("tcp", s.addr)
	if err != nil {
		return nil, err
	}
	c := &client{server: s, socket: socket}
	if c.tcp, _ = socket.(*net.TCPConn); s.tls != nil {
		c.socket = tls.Client(socket, s.tls)
	}
	c.in, _ = readers.Get().(*bufio.Reader)
	c.in.Reset(c.socket)
	return c, nil
}

func dialAs(s server, who lab.Account) (*client, error) {
	c, err := dial(s)
	if err != nil {
		return nil, err
	}
	return c, c.expect(bind(who), wire.Success)
}

func bind(who lab.Account) wire.Message {
	return (&wire.Bind{Name: who.DN, Password: who.Password}).Message()
}

// close resets the connection, or thousands a second would use up the ports.
func (c *client) close() {
	_ = c.tcp.SetLinger(0)
	_ = c.tcp.Close()
	readers.Put(c.in)
}

func (c *client) expect(request wire.Message, codes ...wire.Code) error {
	result, err := c.ask(request)
	if err == nil && !slices.Contains(codes, result.Code) {
		err = fmt.Errorf("%v gave %v", request.Op, result)
	}
	return err
}

func (c *client) ask(request wire.Message) (wire.Result, error) {
	c.lastID++
	request.ID = c.lastID
	c.out = request.Append(c.out[:0])
	_ = c.socket.SetDeadline(time.Now().Add(timeCap))
	if _, err := c.socket.Write(c.out); err != nil {
		return wire.Result{}, err
	}
	for {
		if c.lines == nil && c.skipEntry() {
			continue
		}
		m, err := wire.ReadMessage(c.in, math.MaxInt32)
		if err != nil {
			return wire.Result{}, err
		}
		if m.Op == wire.OpSearchEntry {
			c.noteEntry(m)
			continue
		}
		result, err := wire.DecodeResult(m)
		c.note("result " + strconv.Itoa(int(result.Code)))
		return result, err
	}
}

// skipEntry passes over the next message if it is an entry.
func (c *client) skipEntry() bool {
	const shortestMessage = 14 // a bare result; an entry's header and operation fit in as much
	head, err := c.in.Peek(shortestMessage)
	if err != nil {
		return false
	}
	size, start := int(head[1]), 2
	if size >= 0x80 {
		size, start = 0, 2+size-0x80
		for _, b := range head[2:start] {
			size = size<<8 | int(b)
		}
	}
	if idSize := int(head[start+1]); wire.Op(head[start+2+idSize]) != wire.OpSearchEntry {
		return false
	}
	_, err = c.in.Discard(start + size)
	return err == nil
}

func (c *client) note(line string) {
	if c.lines != nil {
		*c.lines = append(*c.lines, line)
	}
}

func (c *client) noteEntry(m wire.Message) {
	entry, _ := wire.SplitEntry(m)
	c.note(string(entry.DN))
	for a := range entry.All() {
		for _, value := range a.Values() {
			c.note(fmt.Sprintf("%s | %s: %s", entry.DN, a.Name, value))
		}
	}
}
