package config

import (
	"log/slog"
	"slices"
	"strings"
)

func (s *Server) read(t *table) {
	readList(t, "listen", &s.Listen, listenURL)
	s.TLS.read(t)
	read(t, "require_tls", &s.RequireTLS, boolean)
	read(t, "read_only", &s.ReadOnly, boolean)
	readList(t, "sasl", &s.SASL, saslMechanism)
	if t.values["proxy_protocol"].truth {
		t.get("proxy_protocol")
		t.failf("proxy_protocol", `list the load balancers that may send the header, such as ["10.0.0.5"]`)
	} else {
		readList(t, "proxy_protocol", &s.ProxyProtocol, network)
	}
	read(t, "drain_timeout", &s.DrainTimeout, duration)
	read(t, "strict_reload", &s.StrictReload, boolean)

	if t.isEmptyList("listen") {
		t.failf("listen", "the list is empty, so no client could connect")
	}
	if t.has("tls_cert") || t.has("tls_key") {
		return
	}
	if slices.ContainsFunc(s.Listen, func(u string) bool { return strings.HasPrefix(u, "ldaps:") }) {
		t.failf("listen", "an ldaps:// address needs tls_cert and tls_key in [server]")
	}
	if s.RequireTLS {
		t.failf("require_tls", "no client could connect without tls_cert and tls_key in [server]")
	}
}

func (h *HTTP) read(t *table) {
	read(t, "listen", &h.Listen, hostAndPort)
	h.TLS.read(t)
	readList(t, "admins", &h.Admins, dn)
	read(t, "insecure_sign_in", &h.InsecureSignIn, boolean)
}

func (l *Limits) read(t *table) {
	read(t, "message_size", &l.MessageSize, size)
	if read(t, "message_size_before_bind", &l.MessageSizeBeforeBind, size) && l.MessageSizeBeforeBind > l.MessageSize {
		t.failf("message_size_before_bind", "it is larger than message_size")
	}
	l.MessageSizeBeforeBind = min(l.MessageSizeBeforeBind, l.MessageSize)
	read(t, "filter_depth", &l.FilterDepth, positive)
	read(t, "connections", &l.Connections, positive)
	read(t, "connections_per_address", &l.ConnectionsPerAddress, func(raw tomlValue) (int, error) {
		if raw.kind == aNumber && raw.number == 0 {
			return 0, nil
		}
		return positive(raw)
	})
	read(t, "requests_in_flight", &l.RequestsInFlight, positive)
	read(t, "paged_searches", &l.PagedSearches, positive)
	read(t, "sorted_entries", &l.SortedEntries, positive)
	read(t, "idle_timeout", &l.IdleTimeout, duration)
	read(t, "handshake_timeout", &l.HandshakeTimeout, duration)
	read(t, "write_timeout", &l.WriteTimeout, duration)
}

func (l *Log) read(t *table) {
	read(t, "level", &l.Level, func(raw tomlValue) (slog.Level, error) {
		var level slog.Level
		name, err := oneOf("debug", "info", "warn", "error")(raw)
		if err == nil {
			err = level.UnmarshalText([]byte(name))
		}
		return level, err
	})
	read(t, "format", &l.Format, oneOf("text", "json"))
	read(t, "requests", &l.Requests, boolean)
}
