package backend

import (
	"bufio"
	"net"
	"sync/atomic"
	"time"
)

const (
	gatherSize, gatherTime = 64 << 10, time.Millisecond
	// eagerReads is more than a short reply takes, so that none of those waits.
	eagerReads = 4
)

// gatheringSocket lets a long reply pile up between reads. Servers write each entry by itself, and a reader that is
// woken for each costs both sides more than the entry does. It lies below TLS, which reads little at a time.
type gatheringSocket struct {
	net.Conn
	in *bufio.Reader
	// shared is set once there are clients to leave the machine to. Until then, the pauses would only delay the start.
	shared *atomic.Bool
	// shortReads counts those since the last request, up to eagerReads. A read that finds plenty spares the next a pause.
	shortReads atomic.Int32
}

func (u *Upstream) gathering(socket net.Conn) net.Conn {
	g := &gatheringSocket{Conn: socket, shared: &u.hasClients}
	g.in = bufio.NewReaderSize(readFunc(g.fill), gatherSize)
	return g
}

type readFunc func([]byte) (int, error)

func (f readFunc) Read(p []byte) (int, error) { return f(p) }

func (g *gatheringSocket) Read(p []byte) (int, error) { return g.in.Read(p) }

func (g *gatheringSocket) Write(p []byte) (int, error) {
	g.shortReads.Store(0)
	return g.Conn.Write(p)
}

func (g *gatheringSocket) fill(p []byte) (int, error) {
	if g.shortReads.Load() >= eagerReads && g.shared.Load() {
		time.Sleep(gatherTime)
	}
	n, err := g.Conn.Read(p)
	if n > len(p)/2 {
		g.shortReads.Store(eagerReads - 1)
	} else if g.shortReads.Load() < eagerReads {
		g.shortReads.Add(1)
	}
	return n, err
}
