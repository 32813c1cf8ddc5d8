package lab

import (
	"net"
	"strings"
	"sync"
	"time"
)

// A Relay forwards TCP connections to a server, and breaks them on request.
// Its methods may be called from any goroutine.
type Relay struct {
	Endpoint
	target string

	mu       sync.Mutex
	changed  *sync.Cond
	links    map[*link]struct{}
	down     bool
	hung     bool
	delay    time.Duration
	cutIn    int64 // bytes of replies until the next cut; 0 for none
	accepted int
	replied  int64
}

type link struct {
	client, server net.Conn
	asked          bool // the last bytes came from the client
	trips          int
	first          string // the first of them, which is a bind
}

// StartRelay listens on a free port and forwards to target, a host:port.
func StartRelay(t T, target string) *Relay {
	t.Helper()
	r := &Relay{Endpoint: newEndpoint(t, nil), target: target, links: map[*link]struct{}{}}
	r.changed = sync.NewCond(&r.mu)
	listener, err := net.Listen("tcp", r.Addr)
	must(t, err)
	t.Cleanup(func() {
		_ = listener.Close()
		r.Down()
	})
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go r.serve(client)
		}
	}()
	return r
}

// Cut closes every open connection. New ones are served.
func (r *Relay) Cut() { r.locked(r.cut) }

// CutAfter cuts once, when n (at least 1) more bytes of replies have passed: in the middle of a message.
func (r *Relay) CutAfter(n int64) { r.locked(func() { r.cutIn = n }) }

// Down cuts, and closes new connections at once until Heal.
func (r *Relay) Down() { r.locked(func() { r.down = true; r.cut() }) }

// Hang accepts connections and passes nothing, either way, until Heal.
func (r *Relay) Hang() { r.locked(func() { r.hung = true }) }

// Slow delays each piece of a reply, of at most 4 KB, until Heal.
func (r *Relay) Slow(delay time.Duration) { r.locked(func() { r.delay = delay }) }

// Heal ends every fault.
func (r *Relay) Heal() { r.locked(func() { r.down, r.hung, r.delay, r.cutIn = false, false, 0, 0 }) }

// Traffic is what a relay has seen.
type Traffic struct {
	Accepted, Open int   // connections
	ReplyBytes     int64 // from the server
}

// Traffic returns the counts so far.
func (r *Relay) Traffic() Traffic {
	r.mu.Lock()
	defer r.mu.Unlock()
	return Traffic{Accepted: r.accepted, Open: len(r.links), ReplyBytes: r.replied}
}

// RoundTrips counts how often the open connections that began as an account have spoken first, or after a reply.
func (r *Relay) RoundTrips(who Account) (trips int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for l := range r.links {
		if strings.Contains(l.first, who.DN) {
			trips += l.trips
		}
	}
	return trips
}

func (r *Relay) locked(change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change()
	r.changed.Broadcast()
}

func (r *Relay) cut() {
	for l := range r.links {
		r.drop(l)
	}
}

func (r *Relay) drop(l *link) {
	delete(r.links, l)
	_, _ = l.client.Close(), l.server.Close()
}

func (r *Relay) serve(client net.Conn) {
	server, err := net.Dial("tcp", r.target)
	if err != nil {
		_ = client.Close()
		return
	}
	l := &link{client: client, server: server}
	r.locked(func() {
		r.accepted++
		r.links[l] = struct{}{}
		if r.down {
			r.drop(l)
		}
	})
	go r.pump(l, client, server)
	r.pump(l, server, client)
}

func (r *Relay) pump(l *link, from, to net.Conn) {
	defer r.locked(func() { r.drop(l) })
	buffer := make([]byte, 4096)
	for {
		n, readErr := from.Read(buffer)
		r.waitWhileHung(l)
		r.noteTurn(l, from == l.client && n > 0, buffer[:n])
		last := false
		if from == l.server {
			n, last = r.meter(n)
		}
		_, writeErr := to.Write(buffer[:n])
		if last {
			r.Cut()
		}
		if readErr != nil || writeErr != nil {
			return
		}
	}
}

func (r *Relay) noteTurn(l *link, asks bool, data []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if asks && !l.asked {
		if l.trips++; l.first == "" {
			l.first = string(data)
		}
	}
	l.asked = asks
}

func (r *Relay) waitWhileHung(l *link) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, open := r.links[l]; open && r.hung; _, open = r.links[l] {
		r.changed.Wait()
	}
}

// meter delays n bytes of a reply, and says how many may pass and whether a cut follows them.
func (r *Relay) meter(n int) (allowed int, last bool) {
	r.mu.Lock()
	if r.cutIn > 0 {
		n = int(min(int64(n), r.cutIn))
		r.cutIn -= int64(n)
		last = r.cutIn == 0
	}
	r.replied += int64(n)
	delay := r.delay
	r.mu.Unlock()
	time.Sleep(delay)
	return n, last
}
