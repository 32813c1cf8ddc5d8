package indexer_test

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/indexer"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/reading"
)

const settings = `
[upstream]
urls = ["ldap://127.0.0.1"]
bind_dn = "cn=ldapd,dc=example,dc=com"
bind_password = "secret"
[users]
base = "ou=people,dc=example,dc=com"
filter = "(&(objectClass=inetOrgPerson)(!(employeeType=former)))"
[devices]
base = "dc=example,dc=com"
filter = "(objectClass=device)"
[organizations]
filter = "(objectClass=organizationalUnit)"
from = ["dn", "seeAlso", "businessCategory"]
[groups]
base = "ou=dynamic,dc=example,dc=com"
[properties]
dept = "departmentNumber"
code = { attribute = "departmentNumber", case_exact = true }
level = { attribute = "employeeNumber", type = "number" }
hired = { attribute = "description", type = "time" }
role = "l"
[[relation]]
function = "hasRoleMatching"
base = "dc=example,dc=com"
filter = "(objectClass=organizationalRole)"
owner = "owner"
`

var start = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

// group returns a [[group]] table. A rule may begin with its syntax, as in "ldap (title=x)".
func group(name, rule string, lines ...string) string {
	table := fmt.Sprintf("[[group]]\nname = %q\n", name)
	if syntax, rest, _ := strings.Cut(rule, " "); slices.Contains([]string{"ldap", "memority", "veza", "knox", "entra"}, syntax) {
		lines, rule = append(lines, fmt.Sprintf("syntax = %q", syntax)), rest
	}
	if rule != "" {
		lines = append(lines, fmt.Sprintf("rule = %q", rule))
	}
	return table + strings.Join(lines, "\n") + "\n"
}

func parseConfig(t require.TestingT, tables ...string) *config.Config {
	cfg, err := config.ParseFor(config.ToServe, "ldapd.toml", settings+strings.Join(tables, ""))
	require.NoError(t, err)
	return cfg
}

// fixture is an index in front of an upstream, with a clock and a log.
type fixture struct {
	*upstream
	t     require.TestingT
	index *indexer.Index
	now   time.Time
	log   strings.Builder
}

func newFixture(t require.TestingT) *fixture {
	return &fixture{upstream: newUpstream(false), t: t, now: start}
}

// serve loads a configuration, in place of the previous one if there was one.
func (f *fixture) serve(tables ...string) *fixture {
	options := indexer.Options{Log: slog.New(slog.NewTextHandler(&f.log, nil)), Previous: f.index, SaveMovers: true}
	f.index = f.load(options, tables...)
	return f
}

func (f *fixture) load(options indexer.Options, tables ...string) *indexer.Index {
	options.Now = func() time.Time { return f.now }
	index, err := indexer.New(parseConfig(f.t, tables...), f.profile, options)
	require.NoError(f.t, err)
	require.NoError(f.t, index.Fill(context.Background(), f.search))
	return index
}

func (f *fixture) reload() { require.NoError(f.t, f.index.Fill(context.Background(), f.search)) }

// report tells the index of changes to some DNs, and of nothing else, as a feed would.
func (f *fixture) report(dns ...string) *groups.State {
	var changes []reading.Change
	for _, dn := range slices.Concat(f.formerly(dns), dns) {
		read, err := reading.Read(context.Background(), f.index.Store(), f.search, directory.MustDN(dn))
		require.NoError(f.t, err)
		changes = append(changes, read...)
	}
	return f.apply(changes...)
}

// formerly returns the old DNs of referenced entries that have moved. No source covers the new ones, and
// a feed tells them by their identifiers.
func (f *fixture) formerly(dns []string) (former []string) {
	for _, dn := range dns {
		if entry := f.entry(dn); entry != nil {
			id := entry.First(f.profile.IDAttribute())
			if held, found := f.index.Locate(id); found && f.index.Store().Find(plan.Referenced, held.Key()) != nil && !held.Equal(entry.DN) {
				former = append(former, held.String())
			}
		}
	}
	return former
}

func (f *fixture) apply(changes ...reading.Change) *groups.State {
	changes, err := reading.Complete(context.Background(), f.index.Store(), f.search, changes)
	require.NoError(f.t, err)
	return f.index.Apply(changes...)
}

func (f *fixture) pass(d time.Duration) {
	f.now = f.now.Add(d)
	f.index.Tick(f.now)
}

func (f *fixture) group(name string) *groups.Group {
	group := f.index.State().GroupNamed(name)
	require.NotNil(f.t, group, "group %q", name)
	return group
}

// names returns the first RDN value of some subjects, sorted and joined by spaces.
func names(s *groups.State, ids *roaring.Bitmap) string {
	var names []string
	for _, dn := range s.SortedDNs(ids) {
		names = append(names, directory.MustDN(dn).RDN().Value)
	}
	slices.Sort(names)
	return strings.Join(names, " ")
}

func (f *fixture) wantMembers(group, want string) {
	require.NoError(f.t, f.group(group).Err)
	require.Equal(f.t, want, names(f.index.State(), f.group(group).Members), "members of %q", group)
}

func (f *fixture) wantBroken(group, cause string) {
	require.ErrorContains(f.t, f.group(group).Err, cause)
	require.True(f.t, f.group(group).Members.IsEmpty())
}

// problems has a line for each problem: its weight, group, setting and text.
func problems(s *groups.State) string {
	var text strings.Builder
	for _, p := range inspect.Problems(s) {
		weight := "error"
		if p.Warning {
			weight = "warning"
		}
		fmt.Fprintf(&text, "%s %s %s: %v\n", weight, p.Group, p.Setting, p.Err)
	}
	return text.String()
}

// The units and users of company.
const (
	sales = "ou=sales," + people
	tokyo = "ou=tokyo," + sales
	legal = "ou=legal," + people
	ann   = "uid=ann," + sales
	bob   = "uid=bob," + tokyo
	cyd   = "uid=cyd," + legal
	dee   = "uid=dee," + legal
)

func company(t require.TestingT) *fixture {
	f := newFixture(t)
	f.addUnit(sales)
	f.addUnit(tokyo)
	f.addUnit(legal)
	f.addUser("ann", sales, "title: boss", "departmentNumber: red")
	f.addUser("bob", tokyo, "title: clerk", "departmentNumber: red", "manager: "+ann)
	f.addUser("cyd", legal, "title: clerk", "departmentNumber: blue", "manager: "+bob)
	f.addUser("dee", legal, "title: boss", "manager: "+ann)
	return f
}
