package protocol

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// Each round trip is a wait in someone's login, so the usual requests may not come to take more.
func TestRoundTripsOfTheUsualRequests(t *testing.T) {
	t.Parallel()
	const virtual, adopted = "cn=sales," + lab.VirtualBase, "cn=ops," + lab.RealBase
	const quiet = "[cache]\nttl = '4m'\n[sync]\nmode = 'poll'\ninterval = '4m'\n"
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Global: "moduleload sssvlv\nmoduleload deref", Config: "overlay sssvlv\noverlay deref\n"})
	relay := lab.StartRelay(t, slapd.Addr)
	more := quiet + fmt.Sprintf("[[group]]\nadopt = %q\ninclude = ['sato', 'u005']\n", adopted)
	ldapd := lab.StartLdapd(t, lab.Config{URLs: []string{relay.URL()}, Groups: lab.ExampleGroups(t), More: more}.TOML(t))
	client := probe.Dial(t, ldapd.Addr, lab.App)
	for _, c := range []struct {
		name    string
		request probe.Request
		trips   int
	}{
		{"bind", probe.Bind(lab.App), 1},
		{"real entry", probe.Read(lab.Sato.DN, "cn"), 1},
		{"user with groups", probe.Find(lab.People, "(uid=sato)", "memberOf"), 1},
		{"user whom the rule adds", probe.Find(lab.People, "(uid=u005)", "memberOf"), 1},
		{"login filter", probe.Find(lab.People, "(&(uid=sato)(memberOf="+virtual+"))", "1.1"), 1},
		{"login filter, paged", probe.Find(lab.People, "(&(uid=sato)(memberOf="+virtual+"))", "1.1").Paged(100), 1},
		{"login filter, adopted", probe.Find(lab.People, "(&(uid=u005)(memberOf="+adopted+"))", "1.1"), 1},
		{"virtual groups of a user", probe.Find(lab.VirtualBase, "(member="+lab.Sato.DN+")", "cn"), 0},
		{"all groups of a user", probe.Find(lab.Suffix, "(member="+lab.U005.DN+")", "cn"), 1},
		{"compare", probe.Compare(virtual, "member", lab.Sato.DN), 0},
		{"compare, no member", probe.Compare(virtual, "member", lab.U005.DN), 0},
		{"compare, adopted", probe.Compare(adopted, "member", lab.U005.DN), 1},
		{"compare of memberOf", probe.Compare(lab.Sato.DN, "memberOf", virtual), 1},
		{"member list", probe.Read(virtual, "member"), 0},
		{"member list, adopted", probe.Read(adopted, "member"), 1},
		{"members' entries", probe.Find(lab.People, "(memberOf=cn=only-sato,"+lab.VirtualBase+")", "uid"), 1},
		{"everyone else", probe.Find(lab.People, "(!(memberOf="+virtual+"))", "uid"), 1},
		{"everyone with groups", probe.Find(lab.People, "(uid=*)", "memberOf"), 1},
		{"dereference", probe.Read("cn=only-sato,"+lab.VirtualBase, "member").With(probe.Optional(probe.Deref("member", "uid"))), 1},
	} {
		// The first try may have something to learn.
		var trips [2]int
		for i := range trips {
			before := relay.RoundTrips(lab.App)
			require.Contains(t, []int{0, 5, 6}, client.Do(c.request).Code, c.name)
			trips[i] = relay.RoundTrips(lab.App) - before
		}
		assert.Equal(t, c.trips, trips[1], c.name)
		assert.LessOrEqual(t, trips[0], c.trips+2, "%s, the first time", c.name)
	}
}
