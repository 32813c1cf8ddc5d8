package judge

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// An exampleRequest is a line of testdata/example/requests.jsonl.
type exampleRequest struct {
	Op, Base, Scope, Filter   string
	DN, Attr, Value, Password string
	Attrs, Bind               []string
	Size, Page                int
	TypesOnly                 bool `json:"types_only"`
	ManageDsaIT               bool `json:"manage_dsa_it"`
	UnknownCritical           bool `json:"unknown_critical_control"`
}

func (e exampleRequest) identity() lab.Account {
	if e.Bind == nil {
		return lab.App
	}
	return lab.Account{DN: e.Bind[0], Password: e.Bind[1]}
}

func (e exampleRequest) request() probe.Request {
	switch e.Op {
	case "bind":
		return probe.Bind(lab.Account{DN: e.DN, Password: e.Password})
	case "compare":
		return probe.Compare(e.DN, e.Attr, e.Value)
	}
	scope := map[string]probe.Scope{"base": probe.Base, "one": probe.One, "sub": probe.Sub}[e.Scope]
	search := probe.Search{Base: e.Base, Scope: scope, Filter: e.Filter, Attrs: e.Attrs, TypesOnly: e.TypesOnly, Size: e.Size, Page: e.Page}
	if e.ManageDsaIT {
		search = search.With(probe.ManageDsaIT)
	}
	if e.UnknownCritical {
		search = search.With(probe.Critical(probe.Unknown))
	}
	return search
}

func TestExampleRequests(t *testing.T) {
	lines := lab.ReadFile(t, lab.Path(t, "testdata", "example", "requests.jsonl"))
	underEachContainer(t, func(t *testing.T, twins probe.Twins, base string) {
		for line := range strings.Lines(strings.ReplaceAll(lines, "@GROUPS@", base)) {
			var example exampleRequest
			require.NoError(t, json.Unmarshal([]byte(line), &example))
			client := twins.Dial(t, example.identity())
			_, err := client.Try(example.request())
			assert.NoError(t, err)
			client.Do(probe.WhoAmI())
		}
	})
}

func TestExampleRules(t *testing.T) {
	upstream, all := lab.StartSlapd(t, lab.SlapdOptions{}), lab.ExampleRules(t)
	for _, syntax := range []string{"cybozu", "entra", "knox", "ldap", "memority", "powershell", "scim", "veza"} {
		t.Run(syntax, func(t *testing.T) {
			groups := slices.DeleteFunc(slices.Clone(all), func(g lab.Group) bool { return g.Syntax != syntax })
			require.NotEmpty(t, groups)
			config := lab.Config{URLs: []string{upstream.URL()}, Groups: groups, More: lab.ExampleLanguages(t)}
			client := probe.Dial(t, lab.StartLdapd(t, config.TOML(t)).Addr, lab.App)
			for _, group := range groups {
				dn := group.DN(lab.VirtualBase)
				entry := client.Do(probe.Read(dn, "member"))
				assert.Equal(t, []string{dn}, entry.Names())
				assert.ElementsMatch(t, group.Members, entry.Values("member"), "member of %s", group.Rule)
				assert.ElementsMatch(t, group.Members, client.Do(probe.Find(lab.Suffix, "(memberOf="+dn+")", "1.1")).Names(), "memberOf %s", group.Rule)
			}
		})
	}
}
