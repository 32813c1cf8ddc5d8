package config

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
)

func (u *Upstream) read(t *table) {
	var urls []*url.URL
	readList(t, "urls", &urls, upstreamURL)
	read(t, "start_tls", &u.StartTLS, boolean)
	u.readTrust(t)
	read(t, "bind_dn", &u.BindDN, text)
	u.readPassword(t)
	read(t, "timeout", &u.Timeout, duration)
	read(t, "connect_timeout", &u.ConnectTimeout, duration)
	read(t, "page_size", &u.PageSize, positive)
	read(t, "drop_references", &u.DropReferences, boolean)

	readList(t, "member_of", &u.MemberOf, oneOf("member", "uniqueMember", "nested"))
	if len(u.MemberOf) > 0 && !slices.Contains(u.MemberOf, "member") && !slices.Contains(u.MemberOf, "uniqueMember") {
		t.failf("member_of", `the list needs "member" or "uniqueMember"`)
	}

	if t.loader.purpose != ToReadLDIF {
		t.require("urls", `["ldaps://ldap.example.com"]`)
	}
	if t.isEmptyList("urls") {
		t.failf("urls", "the list is empty")
	}
	for _, server := range urls {
		u.URLs = append(u.URLs, server.String())
		if server.Scheme == "ldap" && !u.StartTLS && !IsLoopback(server.Hostname()) {
			t.warn("urls", WithHint(fmt.Errorf("passwords travel to %s unencrypted", server), "use ldaps://, or set start_tls = true"))
		}
	}
}

func (u *Upstream) readTrust(t *table) {
	if read(t, "ca_file", &u.CAFile, t.loader.path) {
		t.fetch("ca_file", ToQuery, func() (err error) {
			u.TLS.RootCAs, err = ReadAuthorities(u.CAFile)
			return err
		})
	}
	if read(t, "insecure_skip_verify", &u.InsecureSkipVerify, boolean) && u.InsecureSkipVerify {
		u.TLS.InsecureSkipVerify = true
		t.warn("insecure_skip_verify", WithHint(errors.New("anyone on the network can pose as the upstream"), "set ca_file instead"))
	}
}

func (u *Upstream) readPassword(t *table) {
	var value string
	if read(t, "bind_password", &value, text) {
		if u.Password = Secret(value); value == "" {
			t.failf("bind_password", "the password is empty")
		}
	}
	if read(t, "bind_password_file", &value, t.loader.path) {
		t.fetch("bind_password_file", ToQuery, func() (err error) {
			u.Password, err = ReadPassword(value)
			return err
		})
	}
	if read(t, "bind_password_env", &value, word) {
		t.fetch("bind_password_env", ToQuery, func() (err error) {
			u.Password, err = EnvPassword(value)
			return err
		})
	}

	given := slices.DeleteFunc([]string{"bind_password", "bind_password_file", "bind_password_env"},
		func(key string) bool { return !t.has(key) })
	switch {
	case len(given) > 1:
		t.failf(given[1], "give only one of %s", strings.Join(given, " and "))
	case len(given) == 1 && t.values["bind_dn"].kind == aText && t.values["bind_dn"].text == "":
		t.failf("bind_dn", "the value is empty, but a password is given")
	case len(given) == 1:
		t.require("bind_dn", `"cn=ldapd,ou=services,dc=example,dc=com"`)
	case u.BindDN != "" && t.loader.purpose != ToReadLDIF:
		t.require("bind_password_file", `"ldapd.password" (or bind_password, or bind_password_env)`)
	}
	u.PasswordSetting = "upstream." + append(given, "bind_dn")[0]
}

func (s *Sync) read(t *table) {
	read(t, "mode", &s.Mode, oneOf(SyncAuto, SyncSyncrepl, SyncCSN, SyncDirSync, SyncUSN, SyncPoll))
	read(t, "interval", &s.Interval, duration)
	read(t, "sweep_interval", &s.SweepInterval, durationOrZero)
	read(t, "full_interval", &s.FullInterval, duration)
	read(t, "max_stale", &s.MaxStale, duration)
	if s.MaxStale <= s.Interval {
		t.warn("max_stale", fmt.Errorf("%v is not longer than interval (%v), so groups may fail between two polls", s.MaxStale, s.Interval))
	}
}

func (c *Cache) read(t *table) {
	read(t, "size", &c.Size, positive)
	read(t, "ttl", &c.TTL, durationOrZero)
}
