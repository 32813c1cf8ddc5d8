package living

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

type attributes = map[string][]string

// A site is a running upstream, with all that the judge must know of its kind.
type site struct {
	upstream lab.Endpoint
	twin     twin
	setUp    string // for the report of a failure

	admin, service lab.Account
	clients        []lab.Account // who asks, beside one of the people

	// The judge creates people and stored. base is groups.base. All are spelt as the server returns them.
	people, stored, base string
	userFilter           string
	login                string // the attribute
	syncMode             string

	// person returns what an entry needs to be a user who can bind with the password.
	person func(login string) attributes
	// group returns what an entry needs to be a stored group.
	group func(name string) attributes

	names []string // for people, beyond plain ones
	terms []string // for rules, beyond those that every kind of server knows
	urls  bool     // whether the members of "barred" follow from its memberURL
	page  int      // the largest page that clients may ask for, or 0
	// adopts says whether a rule takes over the stored group "vpn".
	adopts bool
	// asserts says whether the server has the assertion control.
	asserts bool
	// glued is set for several databases of slapd.
	glued bool
	// comparesBySearch is set for Samba, which calls a compare false if the attribute is absent or the entry hidden.
	comparesBySearch bool
}

const password = "User-secret-1"

// A twin is the directory that ldapd claims to be.
type twin interface {
	// repeat is told of each write that the upstream has accepted.
	repeat(probe.Request)
	// store returns a server that has the upstream's entries and these groups, and any other members in the adopted one.
	// It may end the previous one.
	store(groups []lab.Group, adopted lab.Group) lab.Endpoint
}

// A mirror is a twin for servers that keep memberOf by themselves: a second one, which gets the same writes.
type mirror struct {
	t      *testing.T
	server lab.Endpoint
	admin  *probe.Conn
	site   *site
}

func newMirror(t *testing.T, s *site, server lab.Endpoint) *mirror {
	return &mirror{t, server, probe.Dial(t, server.Addr, s.admin), s}
}

func (m *mirror) repeat(write probe.Request) {
	result := m.admin.Do(write).Result
	require.Zero(m.t, result.Code, "the twin refuses %v: %s", write, result.Diagnostic)
}

func (m *mirror) store(groups []lab.Group, adopted lab.Group) lab.Endpoint {
	if adopted.Members != nil {
		m.repeat(probe.Replace(adopted.DN(m.site.stored), "member", adopted.Members...))
	}
	m.ensure(m.site.base, attributes{"objectClass": {"organizationalUnit"}})
	for _, group := range groups {
		dn := group.DN(m.site.base)
		m.ensure(dn, m.site.group(group.Name))
		m.repeat(probe.Replace(dn, "member", group.Members...))
	}
	return m.server
}

func (m *mirror) ensure(dn string, entry attributes) {
	if m.admin.Do(probe.Read(dn, "1.1")).Code != 0 {
		m.repeat(probe.Add(dn, entry))
	}
}

const configText = `[upstream]
urls = [%q]
bind_dn = %q
bind_password = %q

[users]
base = %q
filter = %q

[groups]
base = %q
syntax = "ldap"

[log]
level = "warn"

[cache]
ttl = %q

[sync]
mode = %q
interval = %q
`

// config ends within [sync].
func (s *site) config() string {
	return fmt.Sprintf(configText, s.upstream.URL(), s.service.DN, s.service.Password, s.people, s.userFilter, s.base, ttl, s.syncMode, interval)
}

// dice make every choice of one run.
type dice struct{ *rand.Rand }

func pick[T any](d dice, choices ...T) T { return choices[d.IntN(len(choices))] }

func (d dice) oneIn(n int) bool { return d.IntN(n) == 0 }

// filter combines terms under and, or and not, to a depth.
func (d dice) filter(depth int, term func() string) string {
	switch operator := pick(d, "", "&", "|", "!"); {
	case depth == 0 || operator == "":
		return term()
	case operator == "!":
		return "(!" + d.filter(depth-1, term) + ")"
	default:
		return "(" + operator + d.filter(depth-1, term) + d.filter(depth-1, term) + ")"
	}
}
