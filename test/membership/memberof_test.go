package membership

import (
	"fmt"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// A setup is one way to keep memberOf. In each, "outer" lists "vpn", which is adopted.
type setup struct {
	start       func(t *testing.T, openConfig bool) lab.Endpoint
	class, list string // of those two
	base        string
}

const apps = "ou=apps," + lab.Suffix

func slapdWith(config string) func(*testing.T, bool) lab.Endpoint {
	return func(t *testing.T, openConfig bool) lab.Endpoint {
		options := lab.SlapdOptions{LDIF: company.LDIF(), Global: urlSchema, Config: config}
		if openConfig {
			options.Config += "database config\naccess to * by users read\n"
		}
		return lab.StartSlapd(t, options).Endpoint
	}
}

func dirsrvWith(attribute string, values ...string) func(*testing.T, bool) lab.Endpoint {
	const plugin = "cn=MemberOf Plugin,cn=plugins,cn=config"
	return func(t *testing.T, openConfig bool) lab.Endpoint {
		server := lab.StartDirsrv(t, lab.DirsrvOptions{LDIF: company.LDIF()})
		admin := server.Dial(t, lab.Admin)
		lab.Replace(t, admin, plugin, attribute, values...)
		if openConfig {
			lab.Replace(t, admin, plugin, "aci", `(targetattr="*")(version 3.0; acl "read"; allow (read,search) userdn="ldap:///all";)`)
		}
		return server.Endpoint
	}
}

var (
	company         = lab.Company{Users: 4}
	bob, carol, dan = company.User(0).DN, company.User(1).DN, company.User(2).DN

	nestedDynlist = slapdWith("overlay dynlist\ndynlist-attrset groupOfURLs memberURL member+memberOf@groupOfNames*\n")
	uniqueOverlay = slapdWith("overlay memberof\nmemberof-group-oc groupOfUniqueNames\nmemberof-member-ad uniqueMember\n")

	setups = map[string]setup{
		"nested dynlist":                  {nestedDynlist, "groupOfNames", "member", lab.RealBase},
		"flat dynlist":                    {slapdWith("overlay dynlist\ndynlist-attrset groupOfURLs memberURL member+memberOf@groupOfNames\n"), "groupOfNames", "member", lab.RealBase},
		"uniqueMember alone":              {uniqueOverlay, "groupOfUniqueNames", "uniqueMember", lab.RealBase},
		"uniqueMember alone, with member": {uniqueOverlay, "groupOfNames", "member", lab.RealBase},
		"389, a second attribute":         {dirsrvWith("memberOfGroupAttr", "member", "uniqueMember"), "groupOfUniqueNames", "uniqueMember", lab.RealBase},
		"389, groups excluded":            {dirsrvWith("memberOfEntryScopeExcludeSubtree", apps), "groupOfNames", "member", apps},
		"389, not nested":                 {dirsrvWith("memberOfSkipNested", "on"), "groupOfNames", "member", lab.RealBase},
	}
)

// store starts a server on which vpn has one member. Two other groups show how the server treats their kinds.
func (c setup) store(t *testing.T, openConfig bool, member string) lab.Endpoint {
	server := c.start(t, openConfig)
	admin := server.Dial(t, lab.Admin)
	_ = admin.Add(&ldap.AddRequest{DN: lab.RealBase, Attributes: []ldap.Attribute{{Type: "objectClass", Vals: []string{"organizationalUnit"}}}}) // unless it is there
	lab.Add(t, admin, apps, map[string][]string{"objectClass": {"organizationalUnit"}})
	lab.Add(t, admin, "cn=plain,"+lab.RealBase, map[string][]string{"objectClass": {"groupOfNames"}, "member": {dan, bob}})
	lab.Add(t, admin, "cn=unique,"+lab.RealBase, map[string][]string{"objectClass": {"groupOfUniqueNames"}, "uniqueMember": {dan}})
	lab.Add(t, admin, "cn=vpn,"+c.base, map[string][]string{"objectClass": {c.class}, c.list: {member}})
	lab.Add(t, admin, "cn=outer,"+c.base, map[string][]string{"objectClass": {c.class}, c.list: {"cn=vpn," + c.base}})
	return server
}

func (c setup) config(t *testing.T, server lab.Endpoint, upstream string) string {
	rdn, _, _ := strings.Cut(carol, ",")
	table := fmt.Sprintf("[[group]]\nadopt = %q\nsyntax = 'ldap'\nrule = '(%s)'\n", "cn=vpn,"+c.base, rdn)
	return lab.Config{URLs: []string{server.URL()}, Upstream: upstream, More: table}.TOML(t)
}

func (c setup) requireAsStored(t *testing.T, config string) {
	t.Helper()
	client, twin := probe.Dial(t, lab.StartLdapd(t, config).Addr, lab.App), probe.Dial(t, c.store(t, false, carol).Addr, lab.App)
	for _, dn := range []string{bob, carol, dan} {
		read := probe.Read(dn, "memberOf")
		require.ElementsMatch(t, lower(twin.Do(read).Values("memberOf")), lower(client.Do(read).Values("memberOf")), dn)
	}
	for _, name := range []string{"vpn", "outer"} {
		search := probe.Find(lab.People, "(memberOf=cn="+name+","+c.base+")", "uid")
		require.ElementsMatch(t, twin.Do(search).Values("uid"), client.Do(search).Values("uid"), name)
	}
}

func lower(values []string) []string {
	for i, value := range values {
		values[i] = strings.ToLower(value)
	}
	return values
}

func TestMemberOfIsKeptAsOnThisServer(t *testing.T) {
	t.Parallel()
	for name, c := range setups {
		t.Run(name+", by its values", func(t *testing.T) { c.requireAsStored(t, c.config(t, c.store(t, false, bob), "")) })
		// No value tells of a group whose only member does not exist.
		t.Run(name+", by its configuration", func(t *testing.T) {
			c.requireAsStored(t, c.config(t, c.store(t, true, "uid=gone,"+lab.People), ""))
		})
	}
}

func TestASettingDecidesWhatNothingTells(t *testing.T) {
	t.Parallel()
	c := setups["nested dynlist"]
	server := c.store(t, false, "uid=gone,"+lab.People)
	output, _ := lab.RunLdapd(t, c.config(t, server, ""), "check")
	require.Contains(t, output, "whether the upstream's memberOf nests")
	require.Contains(t, output, "upstream.member_of")

	config := c.config(t, server, `member_of = ["member", "nested"]`)
	output, _ = lab.RunLdapd(t, config, "check")
	require.NotContains(t, output, "upstream.member_of")
	c.requireAsStored(t, config)
}
