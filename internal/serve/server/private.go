package server

import (
	"log/slog"
	"math"
	"sync"
	"time"

	"github.com/jimlambrt/gldap"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// maxHandOver keeps a huge name from holding up the other clients on a lane.
const maxHandOver = 32 << 10

// ticket is a bind or a search on its way through gldap. gldap would garble the filter and the controls,
// and is slow with the attribute list, so those wait here, under the message ID that it is given.
type ticket struct {
	request *request
	bind    *wire.Bind
	search  *wire.Search
}

func (t ticket) message() wire.Message {
	if t.bind != nil {
		return (&wire.Bind{Name: t.bind.Name, Password: t.bind.Password}).Message()
	}
	return t.search.Outline()
}

// bypass serves the request without gldap.
func (t ticket) bypass() {
	if t.bind != nil {
		t.request.bind(t.bind)
	} else {
		t.request.search(t.search)
	}
}

// privateServer hands binds and searches to gldap, and replaces the gldap server if it stops answering.
type privateServer struct {
	log     *slog.Logger
	stopped chan struct{}
	done    sync.WaitGroup

	mu      sync.Mutex
	port    *privatePort // nil while it is being replaced
	tickets map[int]ticket
	lastID  int
}

func startPrivateServer(log *slog.Logger) (*privateServer, error) {
	p := &privateServer{log: log, stopped: make(chan struct{}), tickets: map[int]ticket{}}
	port, err := p.openPort()
	if err != nil {
		return nil, err
	}
	p.port = port
	p.done.Go(func() { p.supervise(port) })
	return p, nil
}

func (p *privateServer) openPort() (*privatePort, error) {
	mux := &gldap.Mux{}
	if err := mux.Bind(p.handleBind); err != nil {
		return nil, err
	}
	if err := mux.Search(p.handleSearch); err != nil {
		return nil, err
	}
	return openPrivatePort(mux)
}

func (p *privateServer) submit(t ticket) {
	m := t.message()
	p.mu.Lock()
	port := p.port
	if port == nil || len(m.Body) > maxHandOver {
		p.mu.Unlock()
		t.bypass()
		return
	}
	p.lastID = p.lastID%math.MaxInt32 + 1
	m.ID, p.tickets[p.lastID] = p.lastID, t
	p.mu.Unlock()
	port.send(m)
}

func (p *privateServer) redeem(id int64) (ticket, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	t, ok := p.tickets[int(id)]
	delete(p.tickets, int(id))
	return t, ok
}

// The handlers reply through the gate's writer. gldap's own cannot send references or raw controls,
// and builds each message twice.
func (p *privateServer) handleBind(_ *gldap.ResponseWriter, r *gldap.Request) {
	m, err := r.GetSimpleBindMessage()
	if err != nil {
		return
	}
	if t, ok := p.redeem(m.GetID()); ok {
		t.request.bind(&wire.Bind{
			Version: t.bind.Version, Name: m.UserName, Password: string(m.Password), Simple: true, Controls: t.bind.Controls,
		})
	}
}

func (p *privateServer) handleSearch(_ *gldap.ResponseWriter, r *gldap.Request) {
	m, err := r.GetSearchMessage()
	if err != nil {
		return
	}
	if t, ok := p.redeem(m.GetID()); ok {
		t.request.search(&wire.Search{
			Base: m.BaseDN, Scope: directory.Scope(m.Scope), Aliases: m.DerefAliases,
			SizeLimit: int(m.SizeLimit), TimeLimit: int(m.TimeLimit), TypesOnly: m.TypesOnly,
			Filter: t.search.Filter, Attributes: t.search.Attributes, Controls: t.search.Controls,
		})
	}
}

func (p *privateServer) supervise(port *privatePort) {
	for port != nil {
		select {
		case <-p.stopped:
			port.close()
			return
		case <-port.broken:
		}
		p.log.Error("the private gldap server stopped answering; starting another")
		p.use(nil)
		port.close()
		port = p.reopen()
		p.use(port)
	}
}

// use switches ports. Requests that were waiting on the old one are served all the same.
func (p *privateServer) use(port *privatePort) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.port = port
	for _, t := range p.tickets {
		t.bypass()
	}
	clear(p.tickets)
}

// reopen tries until it succeeds, or returns nil when the server stops.
func (p *privateServer) reopen() *privatePort {
	for {
		if port, err := p.openPort(); err == nil {
			return port
		}
		select {
		case <-p.stopped:
			return nil
		case <-time.After(time.Second):
		}
	}
}

func (p *privateServer) stop() {
	close(p.stopped)
	p.done.Wait()
}
