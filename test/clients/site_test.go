package clients

import (
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const (
	sales    = "cn=sales," + lab.VirtualBase
	managers = "cn=sales-managers," + lab.VirtualBase
)

// A person tries to log in, and must get in only as a member of sales.
type person struct {
	lab.Account
	login           string
	member, manager bool
}

var people = []person{
	{Account: lab.Sato, login: "sato", member: true},
	{Account: lab.U003, login: "u003", member: true},
	{Account: lab.Account{DN: "uid=u002,ou=sales011,ou=Sales01,ou=sales00," + lab.People, Password: "u002-secret"}, login: "u002", member: true, manager: true},
	{Account: lab.U005, login: "u005"},
}

// startSite serves the groups that docs/guides/recipes/README.md defines.
func startSite(t *testing.T) probe.Twins { return startSiteWith(t, lab.SlapdOptions{}) }

func startSiteWith(t *testing.T, options lab.SlapdOptions) probe.Twins {
	var page struct{ Group []lab.Group }
	require.NoError(t, toml.Unmarshal([]byte(readRecipe(t, "README").block()), &page))
	// The page speaks of the demo's company, and the larger example directory has other names for the same.
	respell := strings.NewReplacer(`"sales"`, `"sales00"`, `"Manager"`, `"Manager01"`, `"Director"`, `"chief02"`)
	for i, g := range page.Group {
		page.Group[i].Rule = respell.Replace(g.Rule)
	}
	example := lab.ExampleGroups(t)
	inSales, titled := example[0], example[1]
	page.Group[0].Members, page.Group[0].Logins = inSales.Members, inSales.Logins
	page.Group[1].Members = slices.DeleteFunc(titled.Members, func(dn string) bool { return !slices.Contains(inSales.Members, dn) })

	ldif := lab.ExampleLDIF(t)
	for i, p := range people {
		uid := "\nuid: " + p.login + "\n"
		posix := fmt.Sprintf("objectClass: posixAccount\nuidNumber: %d\ngidNumber: 100\nhomeDirectory: /home/%s\n", 2000+i, p.login)
		ldif = strings.Replace(ldif, uid, "\n"+posix+uid[1:], 1)
	}
	options.LDIF, options.Groups, options.TLS = ldif, page.Group, lab.NewCertificate(t)
	return probe.StartTwins(t, options)
}

// authorityOf returns a file with the authority behind ldapd's certificate, which a server that is not root can read.
func authorityOf(t *testing.T, ldapd *lab.Ldapd) string {
	dir := lab.Dir(t)
	authority := lab.WriteFile(t, dir, "ca.pem", lab.ReadFile(t, ldapd.TLS.CAFile))
	lab.GiveAway(t, dir)
	return authority
}

// leaveSales moves sato to another unit, through ldapd so that it knows at once.
func leaveSales(t *testing.T, site probe.Twins) {
	moved := probe.Dial(t, site.Ldapd.Addr, lab.Admin).Do(probe.Rename(lab.Sato.DN, "uid=sato", "ou=europe,"+lab.People))
	require.Zero(t, moved.Code, moved.Diagnostic)
}

// A recipe is a page of docs/guides/recipes.
type recipe struct {
	t    *testing.T
	text string
}

func readRecipe(t *testing.T, name string) recipe {
	return recipe{t, lab.ReadFile(t, lab.Path(t, "docs", "guides", "recipes", name+".md"))}
}

func (r recipe) matches(pattern string) []string {
	var found []string
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(r.text, -1) {
		found = append(found, match[1])
	}
	require.NotEmpty(r.t, found, "the recipe has nothing like %s", pattern)
	return found
}

func (r recipe) blocks() []string { return r.matches("(?s)```\\w*\n(.*?)```") }

// block returns the first code block.
func (r recipe) block() string { return r.blocks()[0] }

// from returns the page from a heading on.
func (r recipe) from(heading string) recipe {
	return recipe{r.t, r.matches("(?s)\n## " + heading + "\n(.*)")[0]}
}

// blockFor returns the first code block, pointed at a server.
func (r recipe) blockFor(server *lab.Ldapd, caFile string) string {
	host, port, err := net.SplitHostPort(server.TLSAddr)
	require.NoError(r.t, err)
	return strings.NewReplacer("ldapd.example.com", host, "636", port, "/etc/ssl/ldapd-ca.pem", caFile).Replace(r.block())
}

// all returns each value of a setting, be it in a table, a file or a command.
func (r recipe) all(name string) []string {
	const before, between, after = `(?m)^(?:[-|' ]|occ \S+ s01)*`, "'? *(?:=>|[=:| ]) *\\[?[`'\"]?", "[`'\"]?\\]?[ ,|\\\\]*$"
	return r.matches(before + regexp.QuoteMeta(name) + between + "(.+?)" + after)
}

func (r recipe) get(name string) string { return r.all(name)[0] }

// fill returns a filter setting with a value in the place of its placeholder.
func (r recipe) fill(name, placeholder, value string) string {
	require.Contains(r.t, r.get(name), placeholder)
	return strings.ReplaceAll(r.get(name), placeholder, escape(value))
}

func (r recipe) account(dn, password string) lab.Account {
	return lab.Account{DN: r.get(dn), Password: r.get(password)}
}

// replaced changes a recipe's text, which must have the old part.
func replaced(t *testing.T, text, old, with string) string {
	require.Contains(t, text, old)
	return strings.ReplaceAll(text, old, with)
}
