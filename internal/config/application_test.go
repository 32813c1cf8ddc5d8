package config

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestApplications(t *testing.T) {
	const head = "[server]\nlisten = 'ldap://:389'\n[users]\nbase = 'dc=x'\n[groups]\nbase = 'ou=d,dc=x'\n"
	const wiki = "[[application]]\nname = 'wiki'\nlisten = 'ldap://:1389'\nadmit = ['staff', 'cn=p,dc=x']\naccounts = 'cn=wiki,dc=x'\n"
	c, err := ParseFor(ToReadLDIF, "ldapd.toml", head+wiki)
	require.NoError(t, err)
	require.Equal(t, []string{"staff", "cn=p,dc=x"}, c.Application("wiki").Admit)
	require.Equal(t, "cn=wiki,dc=x", c.Application("wiki").Accounts[0].String())

	for old, matters := range map[string]bool{"138": false, "staff": true} {
		edited, err := ParseFor(ToReadLDIF, "ldapd.toml", head+strings.Replace(wiki, old, "238", 1))
		require.NoError(t, err)
		require.Equal(t, matters, edited.source.digest != c.source.digest, "the digest has whom a door admits, and not its port")
	}

	for table, fault := range map[string]string{
		"name = 'wiki'\nlisten = 'ldap://:2389'\nadmit = 'a'":                    `:13: application.name: another [[application]] is named "wiki"`,
		"name = 'my crm'\nlisten = 'ldap://:2389'\nadmit = 'a'":                  `"my crm" is not a name`,
		"name = 'crm'\nlisten = 'ldap://:1389'\nadmit = 'a'":                     `:1389 is already used by the application "wiki"`,
		"name = 'crm'\nlisten = 'ldap://'\nadmit = 'a'":                          ":389 is already used by server.listen",
		"name = 'crm'\nlisten = 'ldaps://:2636'\nadmit = 'a'":                    "needs tls_cert",
		"name = 'crm'\nlisten = []\nadmit = 'a'":                                 "the list is empty",
		"name = 'crm'\nlisten = 'ldap://:2389'":                                  "application.admit: this setting is required",
		"name = 'crm'\nlisten = 'ldap://:2389'\nadmit = 'cn=a,,'":                "application.admit",
		"name = 'crm'\nlisten = 'ldap://:2389'\nadmit = 'a'\naccounts = 'a@b.c'": "application.accounts",
	} {
		_, err := ParseFor(ToReadLDIF, "ldapd.toml", head+wiki+"[[application]]\n"+table)
		require.ErrorContains(t, err, fault, table)
	}
}
