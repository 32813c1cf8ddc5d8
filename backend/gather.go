package backend

import (
	"bufio"
	"net"
	"sync/atomic"
	"time"
)

const (
	gatherSize, gatherTime = 64 << 10, time.Millisecond
	// So many reads are more than a short reply takes, so that none of those waits. A client may be waiting for a
	// longer one, which has to be long enough to make up for a pause at its end.
	eagerReads, eagerReadsForClients = 4, 64
)

// gatheringSocket lets a long reply pile up between reads. Servers write each entry by itself, and a reader that is
// woken for each costs both sides more than the entry does. It lies below TLS, which reads little at a time.
type gatheringSocket struct {
	net.Conn
	in *bufio.Reader // nil until the first long reply
	// shared is set once there are clients to leave the machine to. Until then, the pauses would only delay the start.
	shared *atomic.Bool
	// shortReads counts those since the last request, up to eager. A read that finds plenty spares the next a pause.
	shortReads atomic.Int32
	eager      int32
}

func (u *Upstream) gathering(eager int32) func(net.Conn) net.Conn {
	return func(socket net.Conn) net.Conn {
		return &gatheringSocket{Conn: socket, shared: &u.hasClients, eager: eager}
	}
}

type readFunc func([]byte) (int, error)

func (f readFunc) Read(p []byte) (int, error) { return f(p) }

func (g *gatheringSocket) Read(p []byte) (int, error) {
	if g.in == nil && g.shortReads.Load() < g.eager {
		g.shortReads.Add(1)
		return g.Conn.Read(p)
	}
	if g.in == nil {
		g.in = bufio.NewReaderSize(readFunc(g.fill), gatherSize)
	}
	return g.in.Read(p)
}

func (g *gatheringSocket) Write(p []byte) (int, error) {
	g.shortReads.Store(0)
	return g.Conn.Write(p)
}

func (g *gatheringSocket) fill(p []byte) (int, error) {
	if g.shortReads.Load() >= g.eager && g.shared.Load() {
		time.Sleep(gatherTime)
	}
	n, err := g.Conn.Read(p)
	if n > len(p)/2 {
		g.shortReads.Store(g.eager - 1)
	} else if g.shortReads.Load() < g.eager {
		g.shortReads.Add(1)
	}
	return n, err
}
