package server

import (
	"net"
	"net/netip"
)

// refusalsAtOnce bounds the connections that are kept only to be told of a limit. They take up no
// place, or clients that retry would keep each other out.
const refusalsAtOnce = 64

// admit registers a connection and serves it.
func (s *Server) admit(socket net.Conn, l *listener) {
	c := newConn(s, socket)
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.listener, c.door = l, l.door; c.application != "" {
		c.log = s.log.With("application", c.application)
	}
	s.conns[c], s.admitted = struct{}{}, s.admitted+1
	keep := !s.draining && c.door != door{} // as that of a port that has just been closed is
	if s.admitted > c.settings().Connections {
		keep = s.refuse(c, "too many connections (limits.connections)") && keep
	} else if !c.fromLoadBalancer() {
		keep = s.countAddress(c) && keep
	}
	if !keep {
		s.forget(c)
		_ = socket.Close()
		return
	}
	s.running.Go(func() {
		c.serve(c.scheme == "ldaps")
		s.mu.Lock()
		defer s.mu.Unlock()
		s.forget(c)
	})
}

// admitForwarded counts a connection once a load balancer has said whose it is. It reports whether to go on.
func (s *Server) admitForwarded(c *conn) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return c.refusal != "" || s.countAddress(c)
}

// countAddress counts even without a limit, since a reload may bring one.
func (s *Server) countAddress(c *conn) (keep bool) {
	peer, _ := netip.ParseAddrPort(c.client)
	address := peer.Addr().Unmap()
	if limit := c.settings().ConnectionsPerAddress; limit > 0 && s.byAddress[address] >= limit {
		return s.refuse(c, "too many connections from this address (limits.connections_per_address)")
	}
	c.counted = address
	s.byAddress[address]++
	return true
}

// refuse takes a connection's place away, and reports whether there is room to tell it why.
func (s *Server) refuse(c *conn, reason string) (keep bool) {
	s.refused.Add(1)
	c.refusal, s.admitted = reason, s.admitted-1
	return len(s.conns)-s.admitted <= refusalsAtOnce
}

func (s *Server) forget(c *conn) {
	if delete(s.conns, c); c.refusal == "" {
		s.admitted--
	}
	if s.byAddress[c.counted]--; s.byAddress[c.counted] <= 0 {
		delete(s.byAddress, c.counted)
	}
}
