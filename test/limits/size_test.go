package limits

import (
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func searchOfSize(n int) probe.Search {
	return probe.Find(lab.People, "(uid="+strings.Repeat("x", n)+")")
}

func TestMessageSize(t *testing.T) {
	s := start(t, `message_size_before_bind = "4KB"`+"\n"+`message_size = "64KB"`)
	s.addBystander(t)

	for _, bind := range []lab.Account{lab.Anonymous, {DN: lab.App.DN, Password: "wrong"}, {DN: lab.App.DN}} {
		client := probe.Dial(t, s.Addr, lab.App)
		require.Zero(t, client.Do(searchOfSize(63<<10)).Code)
		client.Do(probe.Bind(bind))
		require.Empty(t, client.Do(searchOfSize(3<<10)).Name)
		client.Send(searchOfSize(5 << 10))
		requireFarewell(t, client, overLimit, "(limits.message_size_before_bind)")
	}

	client := probe.Dial(t, s.Addr, lab.App)
	client.SendBytes("\x30\x83\x01\x00\x01") // the announcement is enough
	requireFarewell(t, client, overLimit, "65537 bytes is over the limit of 65536 (limits.message_size)")
}

func TestAHugeBindIsNoOutage(t *testing.T) {
	s := start(t, "")
	s.addBystander(t)
	client := probe.Dial(t, s.Addr, lab.App)
	huge := lab.Account{DN: "cn=" + strings.Repeat("x", 1<<20), Password: "secret"}
	requireRefusal(t, client.Do(probe.Bind(huge)), overLimit, "over the limit")
	require.Empty(t, client.Do(probe.WhoAmI()).Value)
	require.Less(t, len(s.Log()), 1<<16)
}

func TestFilterDepth(t *testing.T) {
	s := start(t, "filter_depth = 5")
	client := probe.Dial(t, s.Addr, lab.App)
	nested := func(depth int) probe.Search {
		return probe.Find(lab.People, strings.Repeat("(&", depth-1)+"(uid=sato)"+strings.Repeat(")", depth-1))
	}
	requireRefusal(t, client.Do(nested(6)), overLimit, "nested more than 5 levels")
	require.Len(t, client.Do(nested(5)).Entries, 1)
}

func TestWhatIsNotLDAP(t *testing.T) {
	s := start(t, "")
	s.addBystander(t)
	for _, text := range []string{"GET / HTTP/1.1\r\n\r\n", "\x30\x80\x02\x01\x01", "\x30\x05\x02\x01\x01\x63\x00", "\x30\x05\x02\x01\x01\x65\x00"} {
		client := probe.Dial(t, s.Addr, lab.Anonymous)
		client.SendBytes(text)
		requireFarewell(t, client, ldap.LDAPResultProtocolError, "malformed")
	}
}
