package doors

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestALoginTakesNoMoreRoundTrips(t *testing.T) {
	s := start(t, lab.SlapdOptions{}, lab.Config{More: "[cache]\nttl = '4m'\n[sync]\nmode = 'poll'\ninterval = '4m'\n"}, "sales", legacy)
	trips := func(addr string) int {
		before := s.relay.RoundTrips(lab.App)
		client := probe.Dial(t, addr, lab.App) // which stays open, or the relay would forget it
		for _, request := range []probe.Request{
			probe.Find(lab.People, "(&(objectClass=inetOrgPerson)(uid=sato))", "*"),
			probe.Bind(lab.Sato),
			probe.Read(lab.Sato.DN, "memberOf"),
			probe.Bind(lab.App),
			probe.Find(lab.Suffix, "(member="+lab.Sato.DN+")", "cn"),
			probe.Compare(ops, "member", lab.Sato.DN),
		} {
			require.Contains(t, []int{0, 6}, client.Do(request).Code, request)
		}
		return s.relay.RoundTrips(lab.App) - before
	}
	trips(s.ldapd.Addr) // the first has something to learn
	onMain := trips(s.ldapd.Addr)
	require.GreaterOrEqual(t, onMain, 7)
	assert.Equal(t, onMain, trips(s.door.Addr))
}

func TestListingAllUsersReadsOnlyTheAdmitted(t *testing.T) {
	company := lab.Company{Users: 4000}
	group := company.Groups()[1]
	options := lab.SlapdOptions{LDIF: company.LDIF(), Access: "limits dn.exact=" + lab.App.DN + " size=500"} // paged too, as in a stock slapd
	s := start(t, options, lab.Config{Groups: []lab.Group{group}, More: "[sync]\nmode = 'poll'\ninterval = '4m'\nsweep_interval = '4m'\n"}, group.Name)
	list := func(addr string, search probe.Search) (names []string, bytes int64) {
		client := probe.Dial(t, addr, lab.App)
		client.Do(search) // which learns the size limit
		before := s.relay.Traffic().ReplyBytes
		return client.Do(search).Names(), s.relay.Traffic().ReplyBytes - before
	}
	_, capped := list(s.ldapd.Addr, probe.Find(lab.People, "(uid=*)", "*"))
	all := capped * int64(company.Users) / 500
	for _, search := range []probe.Search{
		probe.Find(lab.People, "(objectClass=inetOrgPerson)", "*"),
		probe.Find(lab.People, "(uid=*)", "*").Paged(7),
		probe.Find(lab.Suffix, "(&(objectClass=person)(!(cn=x)))", "*").Paged(500),
		{Base: lab.People, Scope: probe.Sub, Filter: "(objectClass=person)", Deref: 3},
	} {
		names, bytes := list(s.door.Addr, search)
		assert.ElementsMatch(t, group.Members, names, search.Filter)
		assert.Less(t, bytes, all/100, "%s, with a 200th of the users admitted", search.Filter)
	}
	// slapd's limit of 500 is spent on outsiders here, and then on those who are no users.
	few := fmt.Sprintf("filter = %q", "(|(uid="+strings.Join(group.Logins, ")(uid=")+"))")
	for _, config := range []string{"", selecting(s.with(s.door.TOML(group.Name)), few)} {
		if config != "" {
			s.ldapd.Reload(t, config)
		}
		answer := s.dial(lab.App).Do(probe.Find(lab.People, "(uid="+company.Login(0)[:1]+"*)", "1.1"))
		assert.Zero(t, answer.Code)
		assert.ElementsMatch(t, group.Members, answer.Names())
	}
}
