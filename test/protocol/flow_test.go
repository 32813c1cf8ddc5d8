package protocol

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// mixedRequests are answered from the index, by the upstream, and by both.
var mixedRequests = []probe.Request{
	probe.Find(lab.People, "(!(memberOf="+sales+"))", "uid"),
	probe.Read(sales, "member"),
	probe.Compare(sales, "member", lab.Sato.DN),
	probe.Find(lab.Suffix, "(objectClass=groupOfNames)", "cn"),
	probe.Compare(lab.Sato.DN, "title", "none"),
	probe.Read(lab.U003.DN, "*", "memberOf"),
	probe.WhoAmI(),
}

func requireSameAnswer(t *testing.T, want, got probe.Answer) {
	t.Helper()
	require.Equal(t, want.Code, got.Code, got.Diagnostic)
	require.Equal(t, want.Value, got.Value)
	require.ElementsMatch(t, want.Entries, got.Entries)
}

func TestPipelinedRequestsGetTheirOwnAnswers(t *testing.T) {
	client := probe.Dial(t, probe.StartTwins(t, lab.SlapdOptions{}).Ldapd.Addr, lab.App)
	var want []probe.Answer
	for _, request := range mixedRequests {
		want = append(want, client.Do(request))
	}
	const count = 70
	got, first := make([]probe.Answer, count), int64(1<<31-count)
	for i := range count {
		client.SendAs(first+int64(i), mixedRequests[i%len(want)])
	}
	for open := count; open > 0; {
		if message := client.Receive(); got[message.ID-first].Add(message) {
			open--
		}
	}
	for i, answer := range got {
		requireSameAnswer(t, want[i%len(want)], answer)
	}
}

func TestARequestBehindABindRunsUnderItsOutcome(t *testing.T) {
	client := probe.Dial(t, probe.StartTwins(t, lab.SlapdOptions{}).Ldapd.Addr, lab.App)
	for range 20 {
		for who, sees := range map[lab.Account]int{lab.Sato: 1, lab.U005: 0, {DN: lab.Sato.DN, Password: "wrong"}: 0} {
			bind, search := client.Send(probe.Bind(who)), client.Send(probe.Read(lab.Sato.DN, "exBirthDate"))
			client.Collect(bind)
			require.Len(t, client.Collect(search).Values("exBirthDate"), sees, who)
		}
	}
}

// An ID is free again once its result has been read. Ruby's net-ldap sends every page under one.
func TestMessageIDsMayBeReused(t *testing.T) {
	client := probe.Dial(t, probe.StartTwins(t, lab.SlapdOptions{}).Ldapd.Addr, lab.App)
	const id = 7
	for _, request := range mixedRequests {
		want := client.Do(request)
		for range 30 {
			client.SendAs(id, request)
			requireSameAnswer(t, want, client.Collect(id))
		}
	}

	everything := probe.Find(lab.Suffix, "(objectClass=*)", "1.1")
	var names []string
	for page, more := everything.Paged(3), true; more; more = page.Cookie != "" {
		client.SendAs(id, page)
		answer := client.Collect(id)
		names, page.Cookie = append(names, answer.Names()...), answer.Cookie()
	}
	require.ElementsMatch(t, client.Do(everything).Names(), names)
}

// slapd itself keeps only one paged search for each connection.
func TestSeveralPagedSearchesAtOnce(t *testing.T) {
	twins := probe.StartTwins(t, lab.SlapdOptions{})
	client := probe.Dial(t, twins.Ldapd.Addr, lab.App)
	filters := []string{"(objectClass=*)", "(title=*)", "(l=US-*)", "(memberOf=" + sales + ")", "(!(memberOf=" + sales + "))", "(member=*)"}
	open, names := map[string]probe.Search{}, map[string][]string{}
	for _, filter := range filters {
		open[filter] = probe.Find(lab.Suffix, filter, "1.1").Paged(2)
	}
	for len(open) > 0 {
		for filter, search := range open {
			page := client.Collect(client.Send(search))
			require.Zero(t, page.Code, "%s: %s", filter, page.Diagnostic)
			names[filter], search.Cookie = append(names[filter], page.Names()...), page.Cookie()
			if open[filter] = search; search.Cookie == "" {
				delete(open, filter)
			}
		}
	}
	stored := probe.Dial(t, twins.Stored.Addr, lab.App)
	for _, filter := range filters {
		require.ElementsMatch(t, stored.Do(probe.Find(lab.Suffix, filter, "1.1")).Names(), names[filter], filter)
	}
}

func TestPagedSearchesEndEarlyAndRefuseStrangeCookies(t *testing.T) {
	ldapd := probe.StartTwins(t, lab.SlapdOptions{}).Ldapd
	client, search := probe.Dial(t, ldapd.Addr, lab.App), probe.Find(lab.Suffix, "(objectClass=*)", "1.1")
	firstPage := func() string {
		page := client.Do(search.With(probe.Paging(2, "")))
		require.Len(t, page.Entries, 2, page.Diagnostic)
		return page.Cookie()
	}
	// More than may be open at once, so each must really be released.
	for range 40 {
		ended := client.Do(search.With(probe.Paging(0, firstPage())))
		require.Zero(t, ended.Code)
		require.Empty(t, ended.Entries)
		require.Empty(t, ended.Cookie())
	}
	requireRefused := func(conn *probe.Conn, cookie string) {
		t.Helper()
		answer := conn.Do(search.With(probe.Paging(2, cookie)))
		require.NotZero(t, answer.Code)
		require.Empty(t, answer.Entries)
	}
	cookie := firstPage()
	requireRefused(client, "made up")
	requireRefused(probe.Dial(t, ldapd.Addr, lab.U005), cookie)
	client.Do(probe.Bind(lab.Anonymous))
	requireRefused(client, cookie)
}

func logs(slapd *lab.Slapd, text string) func() error {
	return func() error {
		if !strings.Contains(slapd.Log(), text) {
			return errors.New("slapd has not logged " + text)
		}
		return nil
	}
}

func TestAbandonReachesTheUpstream(t *testing.T) {
	// The overlay makes a search of this entry sleep for an hour.
	const sleeper = "cn=sleeper,ou=codes," + lab.Suffix
	twins := probe.StartTwins(t, lab.SlapdOptions{
		Stats:  true,
		Global: "moduleload retcode",
		Config: "overlay retcode\nretcode-parent ou=codes," + lab.Suffix + "\nretcode-item cn=sleeper 0 sleeptime=3600",
	})
	client := probe.Dial(t, twins.Ldapd.Addr, lab.App)
	id := client.Send(probe.Read(sleeper))
	lab.Eventually(t, "the search to start", logs(twins.Upstream, `SRCH base="`+sleeper))
	require.Equal(t, ldap.LDAPResultCompareTrue, client.Do(probe.Compare(sales, "member", lab.Sato.DN)).Code, "a slow search holds up no other request")

	client.Send(probe.Abandon(id))
	lab.Eventually(t, "the search to be abandoned", logs(twins.Upstream, "ABANDON msg="))
	client.Send(probe.Abandon(id + 1000))
	requireIdentity(t, client, lab.App)
}

func TestAbandonEndsAStreamOfEntries(t *testing.T) {
	company := lab.Company{Users: 5000}
	relay := lab.StartRelay(t, lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF()}).Addr)
	ldapd := lab.StartLdapd(t, lab.Config{URLs: []string{relay.URL()}, Groups: company.Groups()[:1]}.TOML(t))
	client := probe.Dial(t, ldapd.Addr, lab.Admin)
	entries := 0
	// skipTo reads up to the result of a later request. The search must not end before it.
	skipTo := func(id int64) {
		for message := client.Receive(); message.ID != id; message = client.Receive() {
			require.NotNil(t, message.Entry, "%+v", message.Result)
			entries++
		}
	}

	relay.Slow(100 * time.Millisecond)
	id := client.Send(probe.Find(lab.People, "(uid=*)", "*", "+"))
	require.NotNil(t, client.Receive().Entry)
	client.Send(probe.Abandon(id))
	skipTo(client.Send(probe.Compare("cn=half,"+lab.VirtualBase, "cn", "half")))
	relay.Heal()
	skipTo(client.Send(probe.Compare(lab.People, "ou", "people")))
	require.Less(t, entries, company.Users/2)
	require.Len(t, client.Do(probe.Read(lab.People)).Entries, 1)
}

// Nextcloud names every member of a large group in one filter.
func TestFiltersOfTenMegabytes(t *testing.T) {
	client := probe.StartTwins(t, lab.SlapdOptions{}).Dial(t, lab.App)
	strangers := func(attribute string) string {
		var terms strings.Builder
		for i := 0; terms.Len() < 10<<20; i++ {
			fmt.Fprintf(&terms, "(%s=%0100d)", attribute, i)
		}
		return terms.String()
	}
	users := "(&(memberOf=" + sales + ")(|" + strangers("uid") + "(uid=sato)(uid=u005)))"
	require.Equal(t, []string{lab.Sato.DN}, client.Do(probe.Find(lab.Suffix, users, "memberOf").Paged(500)).Names())
	groups := "(|" + strangers("memberUid") + "(memberUid=u005))"
	require.Equal(t, []string{"cn=europe-shell," + lab.VirtualBase}, client.Do(probe.Find(lab.VirtualBase, groups, "cn")).Names())
}
