package sasl

import (
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestIdentities(t *testing.T) {
	t.Parallel()
	upstream := startSlapd(t, nil)
	t.Run("after each bind", func(t *testing.T) { testAfterEachBind(t, upstream) })
	t.Run("readers", func(t *testing.T) { testReaders(t, upstream) })
	t.Run("settings", func(t *testing.T) { testSettings(t, upstream) })
	t.Run("an outage", func(t *testing.T) { testOutage(t, upstream) })
}

func testAfterEachBind(t *testing.T, upstream *lab.Slapd) {
	s := serve(t, upstream, lab.Config{Server: everyMechanism})
	for name, c := range map[string]struct {
		bind   probe.Operation
		result int
		after  lab.Account
	}{
		"the right password":        {plain("", "sato", lab.Sato.Password), ldap.LDAPResultSuccess, lab.Sato},
		"a wrong password":          {plain("", "sato", "wrong"), ldap.LDAPResultInvalidCredentials, lab.Anonymous},
		"acting as another":         {plain("u:u005", "sato", lab.Sato.Password), ldap.LDAPResultSuccess, lab.U005},
		"acting so without a right": {plain("u:sato", "u005", lab.U005.Password), ldap.LDAPResultInsufficientAccessRights, lab.Anonymous},
		"left unfinished":           {scramStart, ldap.LDAPResultSaslBindInProgress, lab.Anonymous},
		"not listed":                {probe.SASLBind("CRAM-MD5", ""), ldap.LDAPResultAuthMethodNotSupported, lab.Anonymous},
		"no mechanism":              {probe.SASLBind("", ""), ldap.LDAPResultAuthMethodNotSupported, lab.Anonymous},
		"EXTERNAL":                  {probe.SASLBind("EXTERNAL", ""), ldap.LDAPResultAuthMethodNotSupported, lab.Anonymous},
	} {
		t.Run(name, func(t *testing.T) {
			for _, before := range []probe.Operation{probe.Bind(lab.App), plain("", "u003", lab.U003.Password)} {
				client := probe.Dial(t, s.ldapd.Addr, lab.Anonymous)
				require.Zero(t, client.Do(before).Code)
				require.Equal(t, c.result, client.Do(c.bind).Code)
				requireIdentity(t, client, c.after)
				require.Zero(t, client.Do(probe.Bind(lab.U005)).Code)
				requireIdentity(t, client, lab.U005)
			}
		})
	}
	t.Run("a simple bind ends a negotiation", func(t *testing.T) {
		client := probe.Dial(t, s.ldapd.Addr, lab.Anonymous)
		require.Equal(t, ldap.LDAPResultSaslBindInProgress, client.Do(scramStart).Code)
		require.Zero(t, client.Do(probe.Bind(lab.App)).Code)
		requireIdentity(t, client, lab.App)
	})
}

func testReaders(t *testing.T, upstream *lab.Slapd) {
	s := serve(t, upstream, lab.Config{Server: everyMechanism, GroupSettings: `readers = ["` + sales + `"]`})
	sees := func(bind probe.Operation) bool {
		client := probe.Dial(t, s.ldapd.Addr, lab.Anonymous)
		require.Zero(t, client.Do(bind).Code)
		return len(client.Do(probe.Read(sales, "cn")).Entries) == 1
	}
	require.True(t, sees(plain("", "sato", lab.Sato.Password)))
	require.False(t, sees(plain("", "u005", lab.U005.Password)))
	require.False(t, sees(plain("u:u005", "sato", lab.Sato.Password)), "the identity counts, and not whose password it was")
}

func testSettings(t *testing.T, upstream *lab.Slapd) {
	s := serve(t, upstream, lab.Config{Server: "sasl = ['PLAIN', 'SCRAM-SHA-256', 'OAUTHBEARER']\nrequire_tls = true"})
	client := probe.Dial(t, s.ldapd.Addr, lab.Anonymous)
	offered := client.Do(probe.Read("", "supportedSASLMechanisms")).Values("supportedSASLMechanisms")
	require.ElementsMatch(t, []string{"PLAIN", "SCRAM-SHA-256"}, offered, "those that are listed, and that slapd has")
	require.Equal(t, ldap.LDAPResultConfidentialityRequired, client.Do(plain("", "sato", lab.Sato.Password)).Code)

	require.Contains(t, client.Do(probe.SASLBind("CRAM-MD5", "")).Diagnostic, `"CRAM-MD5" is not offered`)

	misspelt := lab.Config{URLs: []string{upstream.URL()}, Server: "sasl = ['PLAIN', 'SCRAM-SHA256']"}
	output, status := lab.RunLdapd(t, misspelt.TOML(t), "check")
	require.Zero(t, status, output)
	require.Regexp(t, `warning: .*does not offer SCRAM-SHA256.*\s+hint: it offers .*SCRAM-SHA-256`, output)
	require.NotContains(t, output, "does not offer PLAIN")

	for mechanism, complaint := range map[string]string{
		"external":           "would take the client for ldapd",
		"SCRAM-SHA-256-PLUS": `list "SCRAM-SHA-256"`,
		"ANONYMOUS":          "anonymous simple bind",
		"PLAIN, GSSAPI":      "is not a SASL mechanism",
	} {
		config := lab.Config{URLs: []string{upstream.URL()}, Server: "sasl = ['" + mechanism + "']"}
		output, status := lab.RunLdapd(t, config.TOML(t), "check")
		require.Equal(t, 1, status, output)
		require.Contains(t, output, complaint)
	}
}

func testOutage(t *testing.T, upstream *lab.Slapd) {
	s := serve(t, upstream, lab.Config{Server: everyMechanism})
	negotiating, bound := probe.Dial(t, s.ldapd.Addr, lab.Anonymous), probe.Dial(t, s.ldapd.Addr, lab.Anonymous)
	require.Equal(t, ldap.LDAPResultSaslBindInProgress, negotiating.Do(scramStart).Code)
	require.Zero(t, bound.Do(plain("", "sato", lab.Sato.Password)).Code)
	upstream.Restart()
	require.Equal(t, ldap.LDAPResultUnavailable, negotiating.Do(probe.SASLBind("SCRAM-SHA-256", "c=biws")).Code, "and not a wrong password")
	require.Equal(t, ldap.LDAPResultUnavailable, bound.Do(probe.Read(lab.Sato.DN)).Code, "and not an anonymous answer")
}
