// Package backend talks to the upstream directory.
//
// An [Upstream] is an ordered list of servers that hold the same data. The
// service account reads from one of them at a time, as a [Server]; clients use
// connections of their own, so that the upstream's access rules keep holding.
package backend

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"ldapd/internal/common/directory"
)

const (
	defaultTimeout        = 30 * time.Second
	defaultConnectTimeout = 5 * time.Second
	defaultPageSize       = 1000 // the most that Active Directory gives by default
)

// Options say how to reach the upstream. Only URLs is required.
type Options struct {
	URLs     []string    // ldap:// or ldaps://, most preferred first
	StartTLS bool        // upgrade ldap:// connections before anything is sent
	TLS      *tls.Config // nil trusts the system's roots

	BindDN   string // the service account; empty reads anonymously
	Password string

	Timeout        time.Duration // the longest silence while an answer is due
	ConnectTimeout time.Duration // for each server, TLS included
	PageSize       int

	Log *slog.Logger
}

// Upstream is the directory behind ldapd. It is safe for concurrent use.
type Upstream struct {
	product    atomic.Pointer[directory.Product] // nil until a profile is read
	options    Options
	endpoints  []*endpoint
	hasClients atomic.Bool // or has had
	links      linkPool
	secrets    atomic.Pointer[secrets]

	heardAt atomic.Pointer[time.Time] // when the service account last got data

	lifetime context.Context // ends background probes
	end      context.CancelFunc
}

// secrets are the options that get rotated while ldapd runs.
type secrets struct {
	bindDN, password string
	tls              *tls.Config
}

// New checks the options. It opens no connection.
func New(options Options) (*Upstream, error) {
	if len(options.URLs) == 0 {
		return nil, errors.New("no upstream URL is given")
	}
	options.Timeout = cmp.Or(options.Timeout, defaultTimeout)
	options.ConnectTimeout = cmp.Or(options.ConnectTimeout, defaultConnectTimeout)
	options.PageSize = cmp.Or(options.PageSize, defaultPageSize)
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))

	u := &Upstream{options: options}
	u.heard()
	if err := u.Renew(options.BindDN, options.Password, options.TLS); err != nil {
		return nil, err
	}
	for _, url := range options.URLs {
		e, err := parseEndpoint(url)
		if err != nil {
			return nil, err
		}
		u.endpoints = append(u.endpoints, e)
	}
	u.lifetime, u.end = context.WithCancel(context.Background())
	return u, nil
}

// Renew replaces the service account and the TLS settings for new connections.
func (u *Upstream) Renew(bindDN, password string, config *tls.Config) error {
	if bindDN != "" && password == "" {
		return fmt.Errorf("the password of the service account %q is empty", bindDN)
	}
	u.secrets.Store(&secrets{bindDN, password, cmp.Or(config, &tls.Config{MinVersion: tls.VersionTLS12})})
	return nil
}

// Close releases idle connections and stops probing servers that are down.
func (u *Upstream) Close() {
	u.end()
	u.links.close()
}

func (u *Upstream) heard() { u.heardAt.Store(new(time.Now())) }

func (u *Upstream) silence() time.Duration { return time.Since(*u.heardAt.Load()) }
