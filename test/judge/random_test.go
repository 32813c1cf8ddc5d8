package judge

import (
	"flag"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// TestMain makes every run draw the same requests, unless the command line says otherwise.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "800", "rapid.nofailfile": "true", "rapid.shrinktime": "5s"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// partialView hides a unit and an attribute from one user, so that terms on them are Undefined for that user alone.
var partialView = `access to dn.subtree="ou=Finance,` + lab.People + `" by dn.exact="` + lab.U005.DN + `" none by * break
access to dn.subtree="` + lab.People + `" attrs=title by dn.exact="` + lab.U005.DN + `" none by * break`

// underEachContainer runs a test with the groups in a container of their own, and among stored groups.
func underEachContainer(t *testing.T, test func(t *testing.T, twins probe.Twins, base string)) {
	for name, base := range map[string]string{"virtual container": lab.VirtualBase, "real container": lab.RealBase} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, probe.StartTwins(t, lab.SlapdOptions{GroupsBase: base, Access: partialView}), base)
		})
	}
}

func TestRandomRequests(t *testing.T) {
	identities := []lab.Account{lab.App, lab.U005, lab.Sato, lab.U003, lab.Admin, lab.Anonymous}
	underEachContainer(t, func(t *testing.T, twins probe.Twins, base string) {
		var clients []*probe.Judge
		for _, who := range identities {
			if who == lab.U005 {
				clients = append(clients, twins.Trusting(t).Dial(t, who))
			} else {
				clients = append(clients, twins.Dial(t, who))
			}
		}
		for name, requests := range newVocabulary(t, base).requests() {
			t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
				i := rapid.IntRange(0, len(clients)-1).Draw(t, "identity")
				_, err := clients[i].Try(requests.Draw(t, "request"))
				require.NoError(t, err, "bound as %q", identities[i].DN)
			}))
		}
	})
}

// A judge that cannot see the groups missing would pass everything else here.
func TestTheJudgeTellsTheUpstreamFromItsTwin(t *testing.T) {
	twins := probe.Twins{
		Ldapd:  &lab.Ldapd{Endpoint: lab.StartSlapd(t, lab.SlapdOptions{}).Endpoint},
		Stored: lab.StartSlapd(t, lab.SlapdOptions{Groups: lab.ExampleGroups(t)}),
	}
	client := twins.Dial(t, lab.App)
	client.Do(probe.Find(lab.People, "(title=Intern)", "*").Paged(3))
	for _, request := range []probe.Request{
		probe.Read(lab.Sato.DN, "memberOf"),
		probe.Find(lab.Suffix, "(cn=sales)", "1.1"),
		probe.Compare("cn=sales,"+lab.VirtualBase, "member", lab.Sato.DN),
		probe.Search{Base: lab.People, Scope: probe.Sub, Filter: "(&(uid=*)(!(memberOf=*)))", Size: 3},
	} {
		_, err := client.Try(request)
		require.ErrorContains(t, err, "differ", "%+v", request)
	}
}
