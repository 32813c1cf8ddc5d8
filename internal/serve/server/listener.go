package server

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"time"
)

type listener struct {
	net.Listener
	door // which a reload may change, under Server.mu
}

// door is what a port is for. The main ports have no application.
type door struct{ scheme, application string }

func (l *listener) url() string { return l.scheme + "://" + l.Addr().String() }

func listen(url string, hasCertificate bool) (*listener, error) {
	scheme, address, _ := strings.Cut(url, "://")
	switch {
	case scheme != "ldap" && scheme != "ldaps":
		return nil, fmt.Errorf("cannot listen on %q: expected ldap://host:port or ldaps://host:port", url)
	case scheme == "ldaps" && !hasCertificate:
		return nil, fmt.Errorf("cannot listen on %s without a certificate", url)
	}
	l, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s: %w", url, err)
	}
	return &listener{l, door{scheme: scheme}}, nil
}

// accept outlasts every error but the listener's closing: a lack of file descriptors passes.
func (s *Server) accept(l *listener) {
	const shortestPause, longestPause = 5 * time.Millisecond, 500 * time.Millisecond
	var pause time.Duration
	for {
		socket, err := l.Accept()
		switch {
		case err == nil:
			pause = 0
			s.admit(socket, l)
		case errors.Is(err, net.ErrClosed):
			return
		default:
			if pause == 0 {
				s.log.Error("cannot accept connections; trying again", "error", err)
			}
			pause = min(max(2*pause, shortestPause), longestPause)
			time.Sleep(pause)
		}
	}
}
