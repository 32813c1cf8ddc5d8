package backend

import (
	"context"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/config"
	"ldapd/internal/serve/server"
)

// script is an upstream that does what neither slapd nor Samba can be made to do.
type script func(*wire.Search, wire.Sink) wire.Result

func (script) Bind(context.Context, *wire.Bind) (wire.Result, error) { return wire.Result{}, nil }
func (script) Do(context.Context, wire.Message) (wire.Result, error) { return wire.Result{}, nil }
func (script) Close()                                                {}

func (s script) Search(_ context.Context, search *wire.Search, found wire.Sink) (wire.Result, error) {
	return s(search, found), nil
}

func (s script) connect(t *testing.T, options Options) *Server {
	t.Helper()
	upstream, err := server.Start(server.Options{
		Server: config.Server{Listen: []string{"ldap://127.0.0.1:0"}},
		Limits: config.Default().Limits,
		Open:   func(string) server.Session { return s },
		Log:    slog.New(slog.DiscardHandler),
	})
	require.NoError(t, err)
	t.Cleanup(func() { _ = upstream.Shutdown(t.Context()) })
	return connected(t, serviceUpstream(t, options, upstream.URLs()...))
}

func send(found wire.Sink, dn string, attributes ...directory.Attribute) {
	_ = found.Entry(wire.EncodeEntry(&directory.Entry{DN: directory.MustDN(dn), Attributes: attributes}))
}

func pageOf(search *wire.Search) wire.Page {
	control, _ := search.Controls.Find(ldap.ControlTypePaging)
	page, _ := wire.DecodePage(control)
	return page
}

func nextPage(cookie string) wire.Result {
	return wire.Result{Controls: wire.Controls{wire.Page{Cookie: cookie}.Control(false)}}
}

func TestWindowsGivesShorterPagesThanAskedFor(t *testing.T) {
	const users, maxPageSize = 2500, 1000
	s := script(func(search *wire.Search, found wire.Sink) wire.Result {
		page := pageOf(search)
		if page.Cookie == "" { // a page may even be empty, when time ran out
			return nextPage("0")
		}
		from, _ := strconv.Atoi(page.Cookie)
		to := min(from+min(page.Size, maxPageSize), users)
		for i := from; i < to; i++ {
			send(found, fmt.Sprintf("CN=u%d,DC=example", i))
		}
		if to == users {
			_ = found.Reference([]byte("\x04\x1cldap://zones.example/DC=zone"))
			return nextPage("")
		}
		return nextPage(strconv.Itoa(to))
	}).connect(t, Options{PageSize: 5000})

	entries, err := collect(t, s, everyPerson)
	require.NoError(t, err)
	require.Len(t, entries, users)
}

func TestDirSyncAsksForDeletedObjects(t *testing.T) {
	sent := make(chan bool, 1)
	s := script(func(search *wire.Search, _ wire.Sink) wire.Result {
		_, found := search.Controls.Find(ldap.ControlTypeMicrosoftShowDeleted)
		sent <- found
		return wire.Result{Code: wire.UnwillingToPerform}
	}).connect(t, Options{})
	_, err := watchDirSync(t.Context(), s, directory.MustDN("DC=example,DC=com"))
	require.Error(t, err)
	require.True(t, <-sent)
}

func TestPagingThatBreaksOffIsNoResult(t *testing.T) {
	for want, second := range map[string]wire.Result{
		"stopped paging": {},
		"vanished":       {Code: ldap.LDAPResultNoSuchObject},
		"time limit":     {Code: ldap.LDAPResultTimeLimitExceeded},
		"Busy":           {Code: ldap.LDAPResultBusy},
	} {
		s := script(func(search *wire.Search, _ wire.Sink) wire.Result {
			if pageOf(search).Cookie == "" {
				return nextPage("more")
			}
			return second
		}).connect(t, Options{})
		_, err := collect(t, s, everyPerson)
		require.ErrorContains(t, err, want)
		require.NotErrorIs(t, err, directory.ErrNoSuchBase)
	}
}

func TestAnUnreadableNameCostsOnlyItsEntry(t *testing.T) {
	var log strings.Builder
	s := script(func(_ *wire.Search, found wire.Sink) wire.Result {
		_ = found.Entry(wire.Entry{DN: []byte("no name")})
		_ = found.Entry(wire.Entry{DN: []byte("cn=a")})
		return wire.Result{}
	}).connect(t, Options{Log: slog.New(slog.NewTextHandler(&log, nil))})
	entries, err := collect(t, s, everyPerson)
	require.NoError(t, err)
	require.Len(t, entries, 1)
	require.Regexp(t, "an entry is left out.*no name", log.String())
}

// rangeOf is the part of an attribute that Windows sends from a position on.
func rangeOf(name string, values []string, from int) directory.Attribute {
	const maxValRange = 1500
	if to := from + maxValRange; to < len(values) {
		return directory.Attribute{Name: fmt.Sprintf("%s;range=%d-%d", name, from, to-1), Values: values[from:to]}
	}
	return directory.Attribute{Name: fmt.Sprintf("%s;range=%d-*", name, from), Values: values[from:]}
}

func numbered(count int) (values []string) {
	for i := range count {
		values = append(values, fmt.Sprintf("CN=u%d,DC=example", i))
	}
	return values
}

func TestRangesAreJoined(t *testing.T) {
	for _, count := range []int{1501, 3000, 3001, 7000} {
		values := numbered(count)
		s := script(func(search *wire.Search, found wire.Sink) wire.Result {
			if name, bounds, ranged := strings.Cut(search.Attributes[0], rangeOption); ranged {
				from, _ := strconv.Atoi(strings.TrimSuffix(bounds, "-*"))
				send(found, search.Base, rangeOf(name, values, from))
			} else {
				send(found, "CN=big,DC=example", directory.Attribute{Name: "member"}, rangeOf("member", values, 0), rangeOf("memberOf", values, 0))
			}
			return wire.Result{}
		}).connect(t, Options{})

		entries, err := collect(t, s, everyPerson)
		require.NoError(t, err)
		require.Equal(t, []directory.Attribute{{Name: "member", Values: values}, {Name: "memberOf", Values: values}}, entries[0].Attributes)
	}
}

func TestAPartOfARangedAttributeIsNoResult(t *testing.T) {
	values := numbered(4000)
	for name, rest := range map[string]script{
		"deleted": func(*wire.Search, wire.Sink) wire.Result { return wire.Result{Code: ldap.LDAPResultNoSuchObject} },
		"shrunk":  func(s *wire.Search, found wire.Sink) wire.Result { send(found, s.Base); return wire.Result{} },
		"repeats": func(s *wire.Search, found wire.Sink) wire.Result {
			send(found, s.Base, rangeOf("member", values, 0))
			return wire.Result{}
		},
	} {
		s := script(func(search *wire.Search, found wire.Sink) wire.Result {
			if search.Scope == directory.ScopeBase {
				return rest(search, found)
			}
			send(found, "CN=big,DC=example", rangeOf("member", values, 0))
			return wire.Result{}
		}).connect(t, Options{})
		_, err := collect(t, s, everyPerson)
		require.ErrorIs(t, err, errUnusable, name)
	}
}
