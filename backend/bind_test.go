package backend

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

func TestWrongServicePassword(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	u := serviceUpstream(t, Options{Password: "not-the-secret"}, slapd.URL())
	_, err := u.Connect(t.Context())
	require.ErrorIs(t, err, ErrCredentials)
	require.NotErrorIs(t, err, ErrUnavailable)
	for _, part := range []string{slapd.URL(), lab.Service.DN, "password is wrong"} {
		require.ErrorContains(t, err, part)
	}
	require.NotContains(t, err.Error(), "not-the-secret")

	require.NoError(t, u.Renew(lab.Service.DN, lab.Service.Password, nil))
	connected(t, u)
}

func TestExpiredServicePassword(t *testing.T) {
	t.Parallel()
	const policy = "cn=policy," + lab.Suffix
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.PPolicy + "ppolicy_default " + policy + "\n"})
	admin := slapd.Dial(t, lab.Admin)
	lab.Add(t, admin, policy, map[string][]string{
		"objectClass": {"device", "pwdPolicy"}, "cn": {"policy"}, "pwdAttribute": {"userPassword"}, "pwdMaxAge": {"1"},
	})
	lab.Replace(t, admin, lab.Service.DN, "userPassword", lab.Service.Password)

	u := serviceUpstream(t, Options{}, slapd.URL())
	lab.Eventually(t, "the password to expire", func() error {
		s, err := u.Connect(t.Context())
		if err == nil {
			s.Close()
			return errUnusable
		}
		require.ErrorIs(t, err, ErrCredentials)
		require.ErrorContains(t, err, "its password has expired")
		return nil
	})
}

func TestActiveDirectorySaysWhyItRefuses(t *testing.T) {
	t.Parallel()
	samba := lab.StartSamba(t)
	admin := samba.Dial(t, lab.DomainAdmin)
	for _, c := range []struct{ attribute, value, want string }{
		{"userAccountControl", "514", "it is disabled"},
		{"accountExpires", "120000000000000000", "it has expired"},
		{"pwdLastSet", "0", "its password must be changed first"},
	} {
		account := lab.AddDomainUser(t, admin, "CN="+c.attribute+","+lab.DomainUsers, c.attribute, nil)
		lab.Replace(t, admin, account.DN, c.attribute, c.value)
		_, err := serviceUpstream(t, Options{BindDN: account.DN, Password: account.Password}, samba.URL()).Connect(t.Context())
		require.ErrorIs(t, err, ErrCredentials)
		require.ErrorContains(t, err, c.want)
	}
}
