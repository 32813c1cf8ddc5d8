package server

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"runtime"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/jimlambrt/gldap"

	"ldapd/internal/common/wire"
)

// proofTimeout is how long a connection to the private port may take to prove itself.
const proofTimeout = 10 * time.Second

// privatePort is a gldap server on loopback, with the gate's connections to it.
type privatePort struct {
	gldap   *gldap.Server
	address string
	lanes   []*lane
	broken  chan struct{}
	trip    func()
}

func openPrivatePort(mux *gldap.Mux) (port *privatePort, err error) {
	// gldap takes no listener, so another process may take the free port first.
	const attempts = 5
	for range attempts {
		port = &privatePort{broken: make(chan struct{})}
		port.trip = sync.OnceFunc(func() { close(port.broken) })
		if err = port.open(mux); err == nil {
			return port, nil
		}
		port.close()
	}
	return nil, err
}

func (p *privatePort) open(mux *gldap.Mux) error {
	serverTLS, clientTLS, err := newSecret()
	if err != nil {
		return err
	}
	if p.address, err = freeAddress(); err != nil {
		return err
	}
	// gldap's log could show a request's bytes, passwords among them.
	if p.gldap, err = gldap.NewServer(gldap.WithLogger(hclog.NewNullLogger()), gldap.WithReadTimeout(proofTimeout)); err != nil {
		return err
	}
	if err := p.gldap.Router(mux); err != nil {
		return err
	}
	// Run also returns on an accept error. The lanes outlive that, and need no further accept.
	ended := make(chan error, 1)
	go func() { ended <- p.gldap.Run(p.address, gldap.WithTLSConfig(serverTLS)) }()
	for !p.gldap.Ready() {
		select {
		case err := <-ended:
			return errors.Join(errors.New("gldap did not start"), err)
		case <-time.After(time.Millisecond):
		}
	}
	return p.dialLanes(clientTLS)
}

func freeAddress() (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return l.Addr().String(), l.Close()
}

// dialLanes opens several connections, since gldap decodes each one's requests in a single goroutine.
func (p *privatePort) dialLanes(clientTLS *tls.Config) error {
	for range max(1, runtime.GOMAXPROCS(0)/2) {
		socket, err := p.dial(clientTLS)
		if err != nil {
			return err
		}
		p.lanes = append(p.lanes, &lane{socket: socket})
		go func() {
			// Nothing comes back on a healthy lane.
			_, _ = socket.Read(make([]byte, 1))
			p.trip()
		}()
	}
	return nil
}

func (p *privatePort) dial(clientTLS *tls.Config) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(context.Background(), proofTimeout)
	defer cancel()
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", p.address)
	if err != nil {
		return nil, err
	}
	secured := tls.Client(socket, clientTLS)
	if err := secured.HandshakeContext(ctx); err != nil {
		return nil, errors.Join(err, socket.Close())
	}
	return secured, nil
}

func (p *privatePort) send(m wire.Message) {
	if err := p.lanes[m.ID%len(p.lanes)].send(m); err != nil {
		p.trip()
	}
}

func (p *privatePort) close() {
	for _, l := range p.lanes {
		_ = l.socket.Close()
	}
	if p.gldap != nil {
		// Stop waits on every connection, a stranger's too.
		go func() { _ = p.gldap.Stop() }()
	}
}

// lane carries the requests of many clients.
type lane struct {
	socket net.Conn

	mu            sync.Mutex
	queued, spare []byte
	sending       bool
}

// send joins requests that arrive during a write into the next one.
func (l *lane) send(m wire.Message) (err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.queued = m.Append(l.queued); l.sending {
		return nil
	}
	l.sending = true
	l.mu.Unlock()
	runtime.Gosched() // other clients' readers may be ready to add theirs
	l.mu.Lock()
	for err == nil && len(l.queued) > 0 {
		batch := l.queued
		l.queued = l.spare[:0]
		l.mu.Unlock()
		_, err = l.socket.Write(batch)
		clear(batch) // it may hold a password
		l.mu.Lock()
		l.spare = batch
	}
	l.sending = false
	return err
}
