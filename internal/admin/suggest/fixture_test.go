package suggest_test

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/admin/memory"
	"ldapd/internal/admin/suggest"
	"ldapd/internal/config"
	"ldapd/internal/index/indexer"
)

const (
	suffix   = "dc=example,dc=com"
	people   = "ou=people," + suffix
	settings = "[users]\nbase = \"" + people + "\"\n[groups]\nbase = \"ou=dynamic," + suffix + "\""
)

// Some values need escaping in every language, and one is spelt in two ways.
var (
	divisions = []string{"sales", "finance", "support", "legal"}
	titles    = []string{"Manager", `Clerk "A"`, "O'Reilly's (*) aide", `R\D $V`, "Intern", "営業", "Analyst", "ANALYST"}
	cities    = []string{"Berlin", "Tokyo", "Paris", "Dublin"}
	surnames  = []string{"Okafor", "Sato", "Becker", "Rossi", "Khan", "Lin"}
)

type person struct {
	login, dn                      string
	division, team                 string
	title, city, contract, surname string
}

// company is a directory under construction.
type company struct {
	people []person
	ldif   strings.Builder
}

func (c *company) add(dn string, attributes ...string) {
	fmt.Fprintf(&c.ldif, "dn:: %s\n", base64.StdEncoding.EncodeToString([]byte(dn)))
	for i := 0; i < len(attributes); i += 2 {
		fmt.Fprintf(&c.ldif, "%s:: %s\n", attributes[i], base64.StdEncoding.EncodeToString([]byte(attributes[i+1])))
	}
	c.ldif.WriteString("\n")
}

// newCompany has a team "east" in every division, so that code names no unit.
func newCompany(random *rand.Rand, size int) *company {
	c := &company{}
	c.add(suffix, "objectClass", "domain")
	c.add(people, "objectClass", "organizationalUnit", "ou", "people")
	for _, division := range divisions {
		c.add("ou="+division+","+people, "objectClass", "organizationalUnit", "ou", division)
		for _, team := range []string{"east", division + "-north", division + "-south"} {
			c.add("ou="+team+",ou="+division+","+people, "objectClass", "organizationalUnit", "ou", team)
		}
	}
	pick := func(values ...string) string { return values[random.IntN(len(values))] }
	for i := range size {
		p := person{
			login: fmt.Sprintf("u%03d", i), division: pick(divisions...), title: pick(titles...), city: pick(cities...),
			contract: pick("Employee", "Employee", "Employee", "Contractor", "Temp"), surname: pick(surnames...),
		}
		p.team = pick("east", p.division+"-north", p.division+"-south")
		p.dn = fmt.Sprintf("uid=%s,ou=%s,ou=%s,%s", p.login, p.team, p.division, people)
		c.people = append(c.people, p)
		c.add(p.dn, "objectClass", "inetOrgPerson", "uid", p.login, "cn", p.surname, "sn", p.surname, "mail", p.surname+"@example.com",
			"title", p.title, "l", p.city, "employeeType", p.contract, "manager", c.people[i%6].dn, "roomNumber", fmt.Sprint(min(i, size-20)))
	}
	return c
}

func (c *company) where(is func(person) bool) (dns []string) {
	for _, p := range c.people {
		if is(p) {
			dns = append(dns, p.dn)
		}
	}
	return dns
}

// group adds a group with one attribute's values, and returns its DN.
func (c *company) group(name, class, attribute string, values ...string) string {
	dn, attributes := "cn="+name+","+suffix, []string{"objectClass", class, "cn", name}
	for _, value := range values {
		attributes = append(attributes, attribute, value)
	}
	c.add(dn, attributes...)
	return dn
}

func (c *company) source(t *testing.T) suggest.Source {
	t.Helper()
	entries, err := memory.ParseLDIF(c.ldif.String())
	require.NoError(t, err)
	export := memory.New(entries)
	cfg, err := config.ParseFor(config.ToReadLDIF, "ldapd.toml", settings)
	require.NoError(t, err)
	search := export.Search
	return suggest.Source{Config: cfg, Profile: export.Profile(), Search: search}
}

// served returns the users of the group that a table makes, once it is appended to the configuration.
func served(t *testing.T, source suggest.Source, table string) (dns []string) {
	t.Helper()
	cfg, err := config.ParseFor(config.ToReadLDIF, "ldapd.toml", settings+"\n"+regexp.MustCompile(`adopt = .*`).ReplaceAllString(table, `name = "g"`))
	require.NoError(t, err, table)
	index, err := indexer.New(cfg, source.Profile, indexer.Options{})
	require.NoError(t, err, table)
	require.NoError(t, index.Fill(t.Context(), source.Search))
	for group := range index.State().Groups() {
		require.NoError(t, group.Err)
		for _, id := range group.Members.ToArray() {
			dns = append(dns, index.State().MemberDN(id))
		}
	}
	return dns
}
