package access

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// Upstream connections are handed from one client to the next with the last one's identity on them. Clients here leave
// them in every state: bound, refused, in the middle of a bind, and in the middle of a search.
func TestIdentitiesNeverCross(t *testing.T) {
	t.Parallel()
	for name, global := range map[string]string{"anonymous binds allowed": "", "anonymous binds refused": "disallow bind_anon"} {
		t.Run(name, func(t *testing.T) {
			const clients, connections = 8, 25
			slapd, ldapd := start(t, lab.SlapdOptions{Global: global, Stats: true}, lab.Config{GroupSettings: `readers = ["` + lab.Sato.DN + `"]`})
			var all sync.WaitGroup
			for seed := range uint64(clients) {
				all.Go(func() {
					assert.NoError(t, lab.Run(func(t lab.T) {
						random := rand.New(rand.NewPCG(seed, 0))
						for range connections {
							visit(t, ldapd, random)
						}
					}))
				})
			}
			all.Wait()
			require.Regexp(t, `op=1\d BIND`, slapd.Log(), "no upstream connection was used again")
		})
	}
}

var accounts = []lab.Account{lab.Sato, lab.U005, lab.App, lab.Admin}

func visit(t lab.T, ldapd *lab.Ldapd, random *rand.Rand) {
	client, identity := probe.Dial(t, ldapd.Addr, lab.Anonymous), lab.Anonymous
	defer client.Close()
	for range 1 + random.IntN(3) {
		if random.IntN(3) > 0 {
			identity = rebind(t, client, random)
		}
		if got, want := observe(client), expectation(identity); got != want {
			t.Fatalf("as %q: got %+v, want %+v", identity.DN, got, want)
		}
	}
	switch random.IntN(3) {
	case 0:
		client.Send(probe.Bind(lab.Admin))
	case 1:
		client.Send(probe.Find(lab.Suffix, "(objectClass=*)"))
	}
}

// rebind returns the identity that the client must have afterwards.
func rebind(t lab.T, client *probe.Conn, random *rand.Rand) lab.Account {
	who := accounts[random.IntN(len(accounts))]
	if random.IntN(2) == 0 {
		if code := client.Do(probe.Bind(who)).Code; code != ldap.LDAPResultSuccess {
			t.Fatalf("binding as %s: result %d", who.DN, code)
		}
		return who
	}
	failures := []probe.Operation{
		probe.Bind(lab.Anonymous), probe.Bind(lab.Account{DN: who.DN, Password: "wrong"}), probe.Bind(lab.Account{DN: who.DN}),
		probe.Bind(lab.Account{DN: "not a DN", Password: "x"}), probe.SASLBind("EXTERNAL", ""), probe.Bind(who).With(probe.Critical(probe.Unknown)),
	}
	client.Do(failures[random.IntN(len(failures))])
	return lab.Anonymous
}

// view is what shows of an identity: to the upstream, in its access rules, and in ldapd's.
type view struct {
	whoAmI            string
	birthDate, groups bool
}

func expectation(who lab.Account) view {
	if who == lab.Anonymous {
		return view{}
	}
	return view{fmt.Sprint("dn:", who.DN), who == lab.Sato || who == lab.Admin, who == lab.Sato}
}

// observe sends its requests at once, so that they race for the upstream connection.
func observe(client *probe.Conn) view {
	whoAmI, birthDate, groups := client.Send(probe.WhoAmI()), client.Send(probe.Read(lab.Sato.DN, "exBirthDate")), client.Send(probe.Read(sales, "cn"))
	answers := map[int64]*probe.Answer{whoAmI: {}, birthDate: {}, groups: {}}
	for open := len(answers); open > 0; {
		if message := client.Receive(); answers[message.ID].Add(message) {
			open--
		}
	}
	return view{answers[whoAmI].Value, len(answers[birthDate].Values("exBirthDate")) > 0, len(answers[groups].Entries) > 0}
}
