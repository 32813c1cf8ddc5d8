package sasl

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const sales = "cn=sales," + lab.VirtualBase

// slapd finds the entry of a SASL name by its uid, and lets sato act as u005.
const slapdSASL = `sasl-secprops noanonymous
sasl-host directory.example.com
authz-regexp ^uid=([^,]+),.*cn=auth$ ldap:///` + lab.People + `??sub?(uid=$1)
authz-policy to
`

const everyMechanism = `sasl = ["SCRAM-SHA-256", "plain", "GSSAPI", "DIGEST-MD5"]`

type site struct {
	upstream *lab.Slapd
	ldapd    *lab.Ldapd
}

func startSlapd(t *testing.T, env []string) *lab.Slapd {
	lab.Need(t, lab.SASL)
	upstream := lab.StartSlapd(t, lab.SlapdOptions{Global: slapdSASL, Env: env})
	lab.Replace(t, upstream.Dial(t, lab.Admin), lab.Sato.DN, "authzTo", "dn.exact:"+lab.U005.DN)
	return upstream
}

// serve puts ldapd in front, with the example's groups.
func serve(t *testing.T, upstream *lab.Slapd, config lab.Config) site {
	config.URLs, config.Groups = []string{upstream.URL()}, lab.ExampleGroups(t)
	return site{upstream, lab.StartLdapdTLS(t, config.TOML(t), lab.NewCertificate(t))}
}

// findSales has ldapsearch bind over TLS and look for the members of sales. It returns the output and the result code.
func (s site) findSales(t *testing.T, env []string, bind ...string) (string, int) {
	search := []string{"-H", s.ldapd.TLSURL(), "-N", "-LLL", "-o", "ldif-wrap=no", "-b", lab.People, "(memberOf=" + sales + ")", "1.1"}
	return lab.Command{
		Args: slices.Concat([]string{lab.Need(t, lab.LDAPUtils)}, bind, search),
		Env:  append(slices.Clip(env), "LDAPTLS_CACERT="+s.ldapd.TLS.CAFile),
	}.Output(t)
}

func plain(actAs, login, password string) probe.Operation {
	return probe.SASLBind("PLAIN", actAs+"\x00"+login+"\x00"+password)
}

// scramStart is the first of SCRAM's two steps.
var scramStart = probe.SASLBind("SCRAM-SHA-256", "n,,n=sato,r=0123456789abcdef")

func requireIdentity(t *testing.T, client *probe.Conn, who lab.Account) {
	t.Helper()
	identity, groups := client.Do(probe.WhoAmI()).Value, client.Do(probe.Read(sales, "cn")).Entries
	if who == lab.Anonymous {
		require.Empty(t, identity)
		require.Empty(t, groups)
	} else {
		require.Equal(t, "dn:"+who.DN, identity)
		require.Len(t, groups, 1)
	}
}
