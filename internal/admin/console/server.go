// Package console serves HTTP: health and metrics to anyone, and a read-only web console to the
// admins who sign in. Pages are rendered here, with html/template, so that directory text is
// escaped in one place; a small script only makes the workbench live.
package console

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"ldapd/backend"
	"ldapd/internal/admin/metrics"
	"ldapd/internal/admin/notify"
	"ldapd/internal/admin/review"
	"ldapd/internal/config"
	"ldapd/internal/index/refresh"
	"ldapd/internal/index/state"
	"ldapd/internal/serve/door"
	"ldapd/internal/serve/keypair"
	"ldapd/internal/serve/requests"
	"ldapd/internal/serve/server"
)

// maxConnections keeps strangers from using up the file descriptors that LDAP clients need.
const maxConnections = 512

// Parts are what the console reports on.
type Parts struct {
	Upstream *backend.Upstream
	Keeper   *refresh.Keeper
	Server   *server.Server
	Requests *requests.Log
	Review   *review.Watcher
	Recorder *state.Recorder // nil without state.dir

	Reloads      func() metrics.Reloads
	Notices      func() notify.Status
	Doors        func() []door.Figures
	Certificates []*keypair.Holder
}

// Server is a running HTTP server. Until Ready it says that ldapd is loading.
type Server struct {
	log        *slog.Logger
	url        string
	http       *http.Server
	operations *metrics.Operations

	config      atomic.Pointer[config.Config]
	site        atomic.Pointer[site]
	draining    atomic.Bool
	connections atomic.Int32

	lifetime context.Context
	end      context.CancelFunc
}

// Start listens on http.listen, with TLS if there is a certificate.
func Start(cfg *config.Config, keys *keypair.Holder, log *slog.Logger) (*Server, error) {
	listener, err := net.Listen("tcp", cfg.HTTP.Listen)
	if err != nil {
		return nil, cfg.Fault("http.listen", err)
	}
	s := &Server{log: log, url: "http://" + listener.Addr().String(), operations: metrics.NewOperations()}
	s.lifetime, s.end = context.WithCancel(context.Background())
	s.config.Store(cfg)
	if keys.Certificate() != nil {
		s.url = "https://" + listener.Addr().String()
		listener = tls.NewListener(listener, &tls.Config{
			MinVersion:     tls.VersionTLS12,
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return keys.Certificate(), nil },
		})
	}
	s.http = &http.Server{
		Handler:           s.routes(),
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       30 * time.Second,
		WriteTimeout:      2 * time.Minute,
		IdleTimeout:       time.Minute,
		MaxHeaderBytes:    1 << 20, // a rule with thousands of values, percent-encoded in a URL
		ConnState:         s.count,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelDebug), // strangers' failed handshakes
	}
	go s.serve(listener)
	log.Info("listening for HTTP", "url", s.url)
	return s, nil
}

func (s *Server) serve(listener net.Listener) {
	if err := s.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		s.log.Error("HTTP is no longer served", "error", err)
	}
}

func (s *Server) count(conn net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		if s.connections.Add(1) > maxConnections {
			_ = conn.Close()
		}
	case http.StateClosed:
		s.connections.Add(-1)
	}
}

// URL returns where the console is, with the port that was given out.
func (s *Server) URL() string { return s.url }

// Observe is for server.Options.Observe.
func (s *Server) Observe(operation string, code int, elapsed time.Duration) {
	s.operations.Observe(operation, code, elapsed)
}

// Ready opens the console, once the first load is complete and LDAP is served.
func (s *Server) Ready(parts Parts) {
	s.site.Store(newSite(s.lifetime, parts, s.config.Load, s.log))
}

// Reload applies a configuration that the Keeper has taken. Every session is judged anew.
func (s *Server) Reload(cfg *config.Config) {
	s.config.Store(cfg)
	if site := s.site.Load(); site != nil {
		site.reader.disconnect() // the service account may be another now
	}
}

// Drain makes /readyz fail, so that load balancers turn away while LDAP requests finish.
func (s *Server) Drain() { s.draining.Store(true) }

// Stop closes every connection at once: no request here changes anything.
func (s *Server) Stop() {
	s.end()
	_ = s.http.Close()
	if site := s.site.Load(); site != nil {
		site.reader.disconnect()
	}
}
