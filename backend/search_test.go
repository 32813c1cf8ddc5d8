package backend

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
)

var company = lab.Company{Users: 1200}

func TestSearchPagesPastTheSizeLimit(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF()})
	for _, pageSize := range []int{7, 600, 1000, 5000} {
		entries, err := collect(t, connected(t, serviceUpstream(t, Options{PageSize: pageSize}, slapd.URL())), everyPerson)
		require.NoError(t, err)
		require.Len(t, entries, company.Users)
		require.Equal(t, company.User(0).DN, entries[0].DN.String())
		require.Equal(t, company.Login(0), entries[0].First("uid"))
	}
}

func TestASearchForFewFindsAllOfMany(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF()})
	everyone, nowhere := everyPerson, everyPerson
	everyone.Few, nowhere.Few, nowhere.Base = true, true, everyone.Base.Child("ou", "nowhere")
	team := everyone
	team.Base = directory.MustDN(company.User(0).DN).Parent()
	for _, pageSize := range []int{5, 6, 5000} { // ldapd's limit, none, and the server's
		s := connected(t, serviceUpstream(t, Options{PageSize: pageSize}, slapd.URL()))
		for want, query := range map[int]directory.Query{6: team, company.Users: everyone} {
			entries, err := collect(t, s, query)
			require.NoError(t, err)
			require.Len(t, entries, want)
		}
		_, err := collect(t, s, nowhere)
		require.ErrorIs(t, err, directory.ErrNoSuchBase)
	}
}

func TestLimitsFailTheSearch(t *testing.T) {
	t.Parallel()
	for limit, want := range map[string]string{"size.prtotal=700": "size limit", "size.pr=10": "upstream.page_size"} {
		slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Access: "limits dn.exact=" + lab.Service.DN + " size=unlimited " + limit})
		s := connected(t, serviceUpstream(t, Options{PageSize: 100}, slapd.URL()))
		_, err := collect(t, s, everyPerson)
		require.ErrorContains(t, err, want)
		require.ErrorContains(t, err, lab.People)
		require.False(t, s.Failed(), "a limit is no outage")
	}
}

func TestACutAnywhereFailsTheSearch(t *testing.T) {
	t.Parallel()
	relay := lab.StartRelay(t, lab.StartSlapd(t, lab.SlapdOptions{LDIF: lab.Company{Users: 3}.LDIF()}).Addr)
	s := connected(t, serviceUpstream(t, Options{PageSize: 2}, relay.URL()))
	before := relay.Traffic().ReplyBytes
	_, err := collect(t, s, everyPerson)
	require.NoError(t, err)
	length := relay.Traffic().ReplyBytes - before

	for cut := int64(1); cut < length; cut++ { // also between messages and between pages
		s := connected(t, s.upstream)
		relay.CutAfter(cut)
		_, err := collect(t, s, everyPerson)
		require.ErrorIs(t, err, ErrUnavailable, "cut after %d of %d bytes", cut, length)
	}
}

func TestFaultsInTheMiddleOfASearch(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]func(*lab.Process){
		"killed": (*lab.Process).Kill, "restarted": (*lab.Process).Restart, "hung": (*lab.Process).Pause,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF()})
			s := connected(t, serviceUpstream(t, Options{PageSize: 100, Timeout: 2 * time.Second}, slapd.URL()))
			seen := 0
			err := s.Search(t.Context(), everyPerson, func(*directory.Entry) error {
				if seen++; seen == 150 {
					fault(slapd.Process)
				}
				return nil
			})
			require.ErrorIs(t, err, ErrUnavailable)
			require.True(t, s.Failed())
		})
	}
}

func TestASlowPageMayOutlastTheTimeout(t *testing.T) {
	t.Parallel()
	relay := lab.StartRelay(t, lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF()}).Addr)
	s := connected(t, serviceUpstream(t, Options{Timeout: 2 * time.Second}, relay.URL()))
	relay.Slow(120 * time.Millisecond) // the first page has over 20 pieces
	entries, err := collect(t, s, everyPerson)
	require.NoError(t, err)
	require.Len(t, entries, company.Users)
}

func TestGivingUpIsNoOutage(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF()})
	s := connected(t, serviceUpstream(t, Options{PageSize: 10}, slapd.URL()))

	ctx, cancel := context.WithCancel(t.Context())
	err := s.Search(ctx, everyPerson, func(*directory.Entry) error { cancel(); return nil })
	require.ErrorIs(t, err, context.Canceled)

	enough := errors.New("enough")
	require.ErrorIs(t, s.Search(t.Context(), everyPerson, func(*directory.Entry) error { return enough }), enough)

	entries, err := collect(t, s, everyPerson)
	require.NoError(t, err)
	require.Len(t, entries, company.Users)
	require.False(t, s.Failed())
}

func TestMissingBasesAndFinds(t *testing.T) {
	t.Parallel()
	s := connected(t, serviceUpstream(t, Options{}, lab.StartSlapd(t, lab.SlapdOptions{}).URL()))
	for _, base := range []string{lab.VirtualBase, "dc=elsewhere", "unknownType=x," + lab.People} {
		_, err := collect(t, s, directory.Query{Base: directory.MustDN(base)})
		require.ErrorIs(t, err, directory.ErrNoSuchBase, base)
	}

	nobody := everyPerson
	nobody.Filter = directory.Equal("uid", "*)(uid=*")
	for query, want := range map[*directory.Query]bool{&everyPerson: true, &nobody: false} {
		found, err := s.Finds(t.Context(), *query)
		require.NoError(t, err)
		require.Equal(t, want, found)
	}
}

func TestProfile(t *testing.T) {
	t.Parallel()
	profileOf := func(t *testing.T, options Options, url string) *directory.Profile {
		profile, err := connected(t, serviceUpstream(t, options, url)).Profile(t.Context())
		require.NoError(t, err)
		_, found := profile.ContextOf(directory.MustDN(lab.People))
		require.True(t, found)
		return profile
	}
	t.Run("slapd", func(t *testing.T) {
		profile := profileOf(t, Options{}, lab.StartSlapd(t, lab.SlapdOptions{}).URL())
		require.Same(t, directory.OpenLDAP, profile.Product)
		require.Equal(t, directory.KindTime, profile.Schema.Attribute("exHireDate").Kind)
	})
	t.Run("hidden schema", func(t *testing.T) {
		slapd := lab.StartSlapd(t, lab.SlapdOptions{Global: "access to dn.base=cn=Subschema by * none\naccess to dn.base=\"\" by * read"})
		profile := profileOf(t, Options{}, slapd.URL())
		require.Nil(t, profile.Schema.Attribute("exHireDate"))
		require.NotNil(t, profile.Schema.Attribute("title"))
	})
	t.Run("Samba", func(t *testing.T) {
		profile := profileOf(t, Options{BindDN: lab.DomainAdmin.DN, Password: lab.DomainAdmin.Password}, lab.StartSamba(t).URL())
		require.Same(t, directory.Samba, profile.Product)
		require.NotNil(t, profile.Schema.Attribute("msDS-KeyVersionNumber"))
	})
}
