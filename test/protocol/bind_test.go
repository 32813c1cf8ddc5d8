package protocol

import (
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func requireIdentity(t *testing.T, client *probe.Conn, who lab.Account) {
	t.Helper()
	identity, groups := client.Do(probe.WhoAmI()).Value, client.Do(probe.Read(sales, "cn")).Entries
	if who == lab.Anonymous {
		require.Empty(t, identity)
		require.Empty(t, groups)
		require.Empty(t, client.Do(probe.Read(lab.Sato.DN)).Entries)
		return
	}
	require.Equal(t, "dn:"+who.DN, identity)
	require.Len(t, groups, 1)
}

func TestBindsLeaveTheRightIdentity(t *testing.T) {
	ldapd := probe.StartTwins(t, lab.SlapdOptions{}).Ldapd
	wrong := lab.Account{DN: lab.Sato.DN, Password: "wrong"}
	for name, c := range map[string]struct {
		bind   probe.Operation
		result int
		after  lab.Account
	}{
		"another user":              {probe.Bind(lab.Sato), ldap.LDAPResultSuccess, lab.Sato},
		"version 2":                 {probe.BindVersion(2, lab.Sato), ldap.LDAPResultSuccess, lab.Sato},
		"version 2, wrong":          {probe.BindVersion(2, wrong), ldap.LDAPResultInvalidCredentials, lab.Anonymous},
		"version 4":                 {probe.BindVersion(4, lab.Sato), ldap.LDAPResultProtocolError, lab.Anonymous},
		"wrong password":            {probe.Bind(wrong), ldap.LDAPResultInvalidCredentials, lab.Anonymous},
		"no password":               {probe.Bind(lab.Account{DN: lab.Sato.DN}), ldap.LDAPResultUnwillingToPerform, lab.Anonymous},
		"anonymous":                 {probe.Bind(lab.Anonymous), ldap.LDAPResultSuccess, lab.Anonymous},
		"a password without a name": {probe.Bind(lab.Account{Password: lab.App.Password}), ldap.LDAPResultInvalidCredentials, lab.Anonymous},
		"SASL EXTERNAL":             {probe.SASLBind("EXTERNAL", ""), ldap.LDAPResultAuthMethodNotSupported, lab.Anonymous},
		"SASL PLAIN":                {probe.SASLBind("PLAIN", "\x00sato\x00"+lab.Sato.Password), ldap.LDAPResultAuthMethodNotSupported, lab.Anonymous},
		"unknown critical control":  {probe.Bind(lab.Sato).With(probe.Critical(probe.Unknown)), ldap.LDAPResultUnavailableCriticalExtension, lab.Anonymous},
	} {
		t.Run(name, func(t *testing.T) {
			client := probe.Dial(t, ldapd.Addr, lab.App)
			require.Equal(t, c.result, client.Do(c.bind).Code)
			requireIdentity(t, client, c.after)
			require.Zero(t, client.Do(probe.Bind(lab.U005)).Code)
			requireIdentity(t, client, lab.U005)
		})
	}
}

const strictPolicy = `
dn: cn=policy,` + lab.Suffix + `
objectClass: organizationalRole
objectClass: pwdPolicy
cn: policy
pwdAttribute: userPassword
pwdLockout: TRUE
pwdMaxFailure: 2
pwdMustChange: TRUE
pwdCheckQuality: 2
pwdMinLength: 10
`

const ownPasswords = "access to attrs=userPassword by self write by * break"

func TestPasswordPolicyControlsPassBothWays(t *testing.T) {
	// The error numbers of draft-behera-ldap-password-policy, as the response control holds them.
	const accountLocked, changeAfterReset, passwordTooShort = "\x30\x03\x81\x01\x01", "\x30\x03\x81\x01\x02", "\x30\x03\x81\x01\x06"
	twins := probe.StartTwins(t, lab.SlapdOptions{
		LDIF:   lab.ExampleLDIF(t) + strictPolicy,
		Access: ownPasswords,
		Config: lab.PPolicy + "ppolicy_default cn=policy," + lab.Suffix,
	})
	client := twins.Dial(t, lab.Admin)
	expect := func(request probe.Operation, result int, policy string) {
		t.Helper()
		answer := client.Do(request.With(probe.PasswordPolicy))
		require.Equal(t, result, answer.Code, "%v", request)
		require.Equal(t, policy, answer.Controls[probe.PasswordPolicy.OID], "%v", request)
	}

	require.Zero(t, client.Do(probe.Replace(lab.Sato.DN, "pwdReset", "TRUE")).Code)
	for _, bind := range []probe.Operation{probe.Bind(lab.Sato), probe.Bind(lab.Sato).With(probe.PasswordPolicy)} {
		require.Zero(t, client.Do(bind).Code)
		for _, request := range []probe.Request{
			probe.Read(sales), probe.Find(lab.VirtualBase, "(cn=*)").Paged(2), probe.Find(lab.Suffix, "(cn=sales)"), probe.Read("cn=none," + lab.VirtualBase),
			probe.Compare(sales, "member", lab.Sato.DN), probe.Compare(lab.Sato.DN, "memberOf", sales), probe.Delete(sales),
		} {
			require.Equal(t, ldap.LDAPResultInsufficientAccessRights, client.Do(request).Code, "%v", request)
		}
	}
	expect(probe.Bind(lab.Sato), ldap.LDAPResultSuccess, changeAfterReset)
	expect(probe.PasswordModify("", lab.Sato.Password, "short"), ldap.LDAPResultConstraintViolation, passwordTooShort)
	expect(probe.Replace(lab.Sato.DN, "userPassword", "short"), ldap.LDAPResultConstraintViolation, passwordTooShort)
	require.Zero(t, client.Do(probe.PasswordModify("", lab.Sato.Password, "long enough to pass")).Code)
	require.Contains(t, client.Do(probe.Read(lab.Sato.DN, "memberOf")).Values("memberOf"), sales)

	for range 2 {
		client.Do(probe.Bind(lab.Account{DN: lab.U005.DN, Password: "wrong"}).With(probe.PasswordPolicy))
	}
	expect(probe.Bind(lab.U005), ldap.LDAPResultInvalidCredentials, accountLocked)
	require.Empty(t, client.Do(probe.Bind(lab.U005)).Controls, "a client that sends no control gets none")
}
