package server

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"ldapd/internal/common/wire"
	"ldapd/internal/config"
)

// Visit is a connection to an application's door.
type Visit struct {
	Client, Application string
	// End closes the connection with a notice of disconnection. Any goroutine may call it.
	End func()
}

// A DoorChange has the ports that some applications need, and serves nobody on them until it is applied.
type DoorChange struct {
	server *Server
	next   map[string]*listener // by doorKey
	doors  map[*listener]door
	opened []*listener
}

// doorKey tells which listener an address keeps across a reload. With port 0 that is the application's own.
func doorKey(application, scheme, address string) string {
	if strings.HasSuffix(address, ":0") {
		return strings.Join([]string{application, scheme, address}, " ")
	}
	return address
}

// PrepareDoors opens the ports that are new, or none. Only one change may be under way.
func (s *Server) PrepareDoors(applications []config.Application) (*DoorChange, error) {
	change := &DoorChange{server: s, next: map[string]*listener{}, doors: map[*listener]door{}}
	var faults []error
	for _, application := range applications {
		for _, url := range application.Listen {
			scheme, address, _ := strings.Cut(url, "://")
			key := doorKey(application.Name, scheme, address)
			l := cmp.Or(change.next[key], s.doors[key])
			if l == nil {
				var err error
				if l, err = listen(url, true); err != nil { // the configuration has seen to the certificate
					faults = append(faults, application.Fault("listen", err))
					continue
				}
				change.opened = append(change.opened, l)
			}
			change.next[key], change.doors[l] = l, door{scheme, application.Name}
		}
	}
	if faults != nil {
		change.Discard()
		return nil, errors.Join(faults...)
	}
	return change, nil
}

// Discard closes the new ports, unless the change has been applied.
func (c *DoorChange) Discard() {
	for _, l := range c.opened {
		_ = l.Close()
	}
}

// Apply serves the new doors, and ends the connections of those that have gone, or lead to another application.
func (c *DoorChange) Apply() {
	s := c.server
	s.mu.Lock()
	defer s.mu.Unlock()
	for key, l := range s.doors {
		if c.next[key] == nil {
			l.door = door{}
			_ = l.Close()
			s.log.Info("no longer listening", "address", l.Addr().String())
		}
	}
	for l, door := range c.doors {
		if l.door != door || slices.Contains(c.opened, l) {
			l.door = door
			s.log.Info("listening", "url", l.url(), "application", door.application)
		}
	}
	for _, l := range c.opened {
		s.running.Go(func() { s.accept(l) })
	}
	s.doors, c.opened = c.next, nil
	for conn := range s.conns {
		if conn.door != conn.listener.door {
			conn.dismiss("this port is closed, or has been given to another application")
		}
	}
}

// DoorURLs returns where an application's door is, with the ports that it got.
func (s *Server) DoorURLs(application string) (urls []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, l := range s.doors {
		if l.application == application {
			urls = append(urls, l.url())
		}
	}
	slices.Sort(urls)
	return urls
}

// dismiss abandons what is in flight, and has the reader end the connection. It does not wait.
func (c *conn) dismiss(message string) {
	c.dismissal.CompareAndSwap(nil, &farewell{wire.Unavailable, message})
	c.flight.abandonAll()
	c.drain()
}

func (c *conn) openSession() Session {
	if c.application == "" {
		return c.server.open(c.client)
	}
	return c.server.openDoor(Visit{c.client, c.application, func() { c.dismiss("the account of this connection is no longer valid") }})
}
