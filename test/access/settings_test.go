package access

import (
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const sales = "cn=sales," + lab.VirtualBase

func start(t *testing.T, options lab.SlapdOptions, config lab.Config) (*lab.Slapd, *lab.Ldapd) {
	slapd := lab.StartSlapd(t, options)
	config.URLs, config.Groups = []string{slapd.URL()}, lab.ExampleGroups(t)
	return slapd, lab.StartLdapdTLS(t, config.TOML(t), lab.NewCertificate(t))
}

func startTLS(t *testing.T, ldapd *lab.Ldapd, client *probe.Conn) {
	t.Helper()
	require.Zero(t, client.Do(probe.Extended(probe.StartTLSOID, "")).Code)
	client.Encrypt(ldapd.TLS.ClientConfig())
}

var writes = []probe.Request{
	probe.Add("ou=new,"+lab.People, map[string][]string{"objectClass": {"organizationalUnit"}}),
	probe.Replace(lab.Sato.DN, "title", "Manager01"),
	probe.PasswordModify(lab.Sato.DN, "", "changed"),
	probe.Rename(lab.U005.DN, "uid=other", ""),
	probe.Delete(lab.Sato.DN),
}

func TestRequireTLS(t *testing.T) {
	t.Parallel()
	slapd, ldapd := start(t, lab.SlapdOptions{Stats: true}, lab.Config{Server: "require_tls = true", GroupSettings: "anonymous = true"})
	client := probe.Dial(t, ldapd.Addr, lab.Anonymous)
	for _, request := range append([]probe.Request{
		probe.Bind(lab.Sato), probe.BindVersion(2, lab.Sato), probe.Bind(lab.Account{Password: "secret"}), probe.WhoAmI(),
		probe.Read(sales), probe.Read(lab.Sato.DN), probe.Find("", "(objectClass=*)"), probe.Compare(sales, "member", lab.Sato.DN),
	}, writes...) {
		answer := client.Do(request)
		require.Equal(t, ldap.LDAPResultConfidentialityRequired, answer.Code, "%v", request)
		require.Empty(t, answer.Entries)
	}
	require.NotContains(t, slapd.Log(), `BIND dn="`+lab.Sato.DN, "the password was not even tried")

	require.Zero(t, client.Do(probe.Bind(lab.Anonymous)).Code)
	require.Contains(t, client.Do(probe.Read("", "+")).Values("supportedExtension"), probe.StartTLSOID)
	startTLS(t, ldapd, client)
	ldaps := probe.Dial(t, ldapd.TLSAddr, lab.Anonymous)
	ldaps.Encrypt(ldapd.TLS.ClientConfig())
	for _, client := range []*probe.Conn{client, ldaps} {
		require.Zero(t, client.Do(probe.Bind(lab.Sato)).Code)
		require.Len(t, client.Do(probe.Read(sales)).Entries, 1)
	}
}

// Someone on the path could have put either in front of the handshake.
func TestNothingSentInTheClearCarriesOverIntoTLS(t *testing.T) {
	t.Parallel()
	_, ldapd := start(t, lab.SlapdOptions{}, lab.Config{})
	client := probe.Dial(t, ldapd.Addr, lab.Sato)
	startTLS(t, ldapd, client)
	require.Empty(t, client.Do(probe.WhoAmI()).Value)
	require.Empty(t, client.Do(probe.Read(sales)).Entries)

	const startTLSRequest, whoAmI = "\x30\x1d\x02\x01\x01\x77\x18\x80\x16" + probe.StartTLSOID, "\x30\x1e\x02\x01\x02\x77\x19\x80\x17" + probe.WhoAmIOID
	client = probe.Dial(t, ldapd.Addr, lab.Anonymous)
	client.SendBytes(startTLSRequest + whoAmI)
	client.RequireNotice(client.Collect(0), ldap.LDAPResultProtocolError)
}

func TestReadOnly(t *testing.T) {
	t.Parallel()
	slapd, ldapd := start(t, lab.SlapdOptions{}, lab.Config{Server: "read_only = true"})
	admin, direct := probe.Dial(t, ldapd.Addr, lab.Admin), probe.Dial(t, slapd.Addr, lab.Admin)
	everything := probe.Find(lab.Suffix, "(objectClass=*)", "*", "entryCSN")
	before := direct.Do(everything)
	for _, request := range writes {
		answer := admin.Do(request)
		require.Equal(t, ldap.LDAPResultUnwillingToPerform, answer.Code, "%v", request)
		require.Contains(t, answer.Diagnostic, "server.read_only")
	}
	require.Equal(t, before, direct.Do(everything))
	require.Len(t, admin.Do(probe.Read(sales)).Entries, 1)

	ldapd.Reload(t, lab.Config{URLs: []string{slapd.URL()}, Groups: lab.ExampleGroups(t)}.TOML(t))
	for _, request := range writes {
		require.Zero(t, admin.Do(request).Code, "%v", request)
	}
}
