package refresh

import (
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
)

func TestLoadFindsEveryMemberAndReportsProgress(t *testing.T) {
	t.Parallel()
	company := lab.Company{Users: 2500}
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF()})
	s := siteOf(t, parse(t, lab.Config{URLs: []string{slapd.URL()}, Groups: company.Groups(), Upstream: "page_size = 300"}))

	var progress []int
	state, err := Load(t.Context(), s.cfg, s.upstream, Options{Progress: func(_ string, entries int) { progress = append(progress, entries) }})
	require.NoError(t, err)
	require.Equal(t, []int{1000, 2000}, progress)
	for _, want := range company.Groups() {
		var members []string
		for _, id := range state.Group(directory.MustDN(want.DN(lab.VirtualBase)).Key()).Members.ToArray() {
			members = append(members, state.MemberDN(id))
		}
		require.ElementsMatch(t, want.Members, members, want.Name)
	}
}

func TestAFailedStartNamesCauseAndPlace(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	limited := lab.StartSlapd(t, lab.SlapdOptions{Access: "limits dn.exact=" + lab.Service.DN + " size.prtotal=25"})
	start := func(s site) error {
		_, err := Start(t.Context(), s.cfg, s.upstream, Options{})
		return err
	}

	require.ErrorIs(t, start(newSite(t, "", "ldap://"+lab.FreeAddr(t))), backend.ErrUnavailable)
	require.ErrorContains(t, start(newSite(t, "", limited.URL())), "size limit")

	s := newSite(t, "[devices]\nbase = 'ou=phones,"+lab.Suffix+"'\nfilter = '(objectClass=device)'\n", slapd.URL())
	require.Regexp(t, `ldapd.toml:\d+.*devices.base.*ou=phones.*no such entry`, start(s).Error())

	s = newSite(t, "", slapd.URL())
	s.cfg.Users.Filter = directory.Equal("objectClass", "account")
	require.Regexp(t, `ldapd.toml:\d+.*users.*no users`, start(s).Error())
}

func TestALoadThatFailsOnOneServerIsTakenFromTheNext(t *testing.T) {
	t.Parallel()
	limited := lab.StartSlapd(t, lab.SlapdOptions{Access: "limits dn.exact=" + lab.Service.DN + " size.prtotal=25"})
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	k := newSite(t, "", limited.URL(), slapd.URL()).keep(t)
	require.Equal(t, slapd.URL(), k.Status().Server)
	require.Equal(t, contents(newSite(t, "", slapd.URL()).load(t)), contents(current(t, k)))
}
