package config

import (
	"crypto/tls"
	"log/slog"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/rules"
)

// Each default filter works on OpenLDAP and on Active Directory: a term that a server does
// not know is Undefined, which does no harm under an OR.
const (
	defaultUserFilter   = "(|(objectClass=inetOrgPerson)(&(objectCategory=person)(objectClass=user)))"
	defaultDeviceFilter = "(|(objectClass=device)(objectClass=computer))"
)

// Default returns the value of every setting that has one.
func Default() *Config {
	return &Config{
		Server: Server{Listen: []string{"ldap://127.0.0.1:10389"}, DrainTimeout: 10 * time.Second, StrictReload: true},
		Upstream: Upstream{
			TLS:            &tls.Config{MinVersion: tls.VersionTLS12},
			Timeout:        30 * time.Second,
			ConnectTimeout: 5 * time.Second,
			PageSize:       1000,
		},
		Sync:  Sync{Mode: SyncAuto, Interval: 5 * time.Second, FullInterval: 15 * time.Minute, MaxStale: time.Hour},
		Cache: Cache{Size: 50_000, TTL: 10 * time.Second},
		Limits: Limits{
			MessageSize:           16 << 20,
			MessageSizeBeforeBind: 256 << 10,
			FilterDepth:           100,
			Connections:           10_000,
			RequestsInFlight:      100,
			PagedSearches:         16,
			SortedEntries:         1_000_000,
			IdleTimeout:           time.Hour,
			HandshakeTimeout:      10 * time.Second,
			WriteTimeout:          time.Minute,
		},
		Log:   Log{Level: slog.LevelInfo, Format: "text"},
		Users: Subjects{Filter: directory.MustFilter(defaultUserFilter)},
		Organizations: Organizations{
			Filter: directory.Equal("objectClass", "organizationalUnit"),
			Code:   "ou",
			From:   []string{"dn"},
		},
		Groups: Groups{Syntax: "cybozu", SharedSIDDomain: true},
		Mover:  Mover{Window: 24 * time.Hour},
		State:  State{Keep: 400 * 24 * time.Hour},
		Rules:  rules.Settings{Location: time.UTC},
	}
}
