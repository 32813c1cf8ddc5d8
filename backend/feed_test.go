package backend

import (
	"context"
	"fmt"
	"maps"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
)

func watch(t *testing.T, s *Server, mode string) (*Feed, error) {
	t.Helper()
	profile, err := s.Profile(t.Context())
	require.NoError(t, err)
	feed, err := s.Watch(t.Context(), FeedOptions{
		Profile: profile, Searches: []directory.Query{everyPerson}, Mode: mode,
		Interval: 10 * time.Millisecond, Heartbeat: 10 * time.Millisecond,
	})
	if err == nil {
		t.Cleanup(feed.Close)
	}
	return feed, err
}

func watching(t *testing.T, s *Server, wantMode string) *Feed {
	t.Helper()
	feed, err := watch(t, s, modeAuto)
	require.NoError(t, err)
	require.Equal(t, wantMode, feed.Mode())
	return feed
}

// catchUp reads a feed until it claims to be as of now, and returns the DNs that it named.
func catchUp(t *testing.T, feed *Feed) (dns []string, complete bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), lab.Patience)
	defer cancel()
	for now := time.Now(); ; {
		batch, err := feed.Next(ctx)
		require.NoError(t, err)
		for _, change := range batch.Changes {
			require.NotEmpty(t, change.ID)
			dns = append(dns, change.DN.String())
		}
		if batch.AsOf.After(now) {
			return dns, batch.Complete
		}
	}
}

func failureOf(t *testing.T, feed *Feed) error {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), lab.Patience)
	defer cancel()
	for {
		if _, err := feed.Next(ctx); err != nil {
			require.NoError(t, ctx.Err())
			return err
		}
	}
}

// slapdFeeds are the feeds that see deletes, with the overlay that each is tried on.
var slapdFeeds = map[string]struct{ mode, config string }{
	"syncrepl":                       {modeSyncrepl, lab.SyncProv},
	"csn":                            {modeCSN, lab.SyncProv},
	"csn, no session log":            {modeCSN, "overlay syncprov\n"},
	"csn, nopresent":                 {modeCSN, "overlay syncprov\nsyncprov-nopresent TRUE\nsyncprov-reloadhint TRUE\n"},
	"csn, nopresent and a short log": {modeCSN, "overlay syncprov\nsyncprov-nopresent TRUE\nsyncprov-sessionlog 1\n"},
}

// loadedFeed opens a feed, and shows it the people.
func loadedFeed(t *testing.T, slapd *lab.Slapd, mode string) *Feed {
	t.Helper()
	feed, err := watch(t, connected(t, serviceUpstream(t, Options{}, slapd.URL())), mode)
	require.NoError(t, err)
	people := everyPerson
	people.Attributes = []string{entryUUID}
	require.NoError(t, feed.Search(t.Context(), people, func(*directory.Entry) error { return nil }))
	return feed
}

func TestADeleteDoesNotWaitForTheNextListing(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Config: "overlay syncprov\n", Access: "access to filter=(title=hidden) by * none"})
	opened, err := watchCSN(t.Context(), connected(t, serviceUpstream(t, Options{}, slapd.URL())), directory.MustDN(lab.Suffix))
	require.NoError(t, err)
	defer opened.close()
	w, admin := opened.(*csnWatcher), slapd.Dial(t, lab.Admin)
	all, err := w.list(t.Context(), directory.Present("objectClass"))
	require.NoError(t, err)
	w.known = all.present
	// reported makes the directory seem large, and just listed.
	reported := func() int {
		for len(w.known) <= cheapListing {
			w.known[uuid.New()] = struct{}{}
		}
		w.restUntil = time.Now().Add(time.Hour)
		before := len(w.known)
		_, err := w.changes(t.Context())
		require.NoError(t, err)
		return before - len(w.known)
	}
	lab.Replace(t, admin, company.User(1).DN, "title", "changed")
	require.Zero(t, reported(), "a change that an entry shows takes no listing")
	require.NoError(t, admin.Del(ldap.NewDelRequest(company.User(2).DN, nil)))
	require.NotZero(t, reported())

	w.inVain = true
	lab.Replace(t, admin, company.User(3).DN, "title", "hidden")
	require.Zero(t, reported(), "nor do changes to hidden entries, once one has")
}

func TestAFeedHasReportedAllThatItVouchesFor(t *testing.T) {
	t.Parallel()
	for name, c := range slapdFeeds {
		t.Run(name, func(t *testing.T) {
			slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Config: c.config})
			admin, feed := slapd.Dial(t, lab.Admin), loadedFeed(t, slapd, c.mode)
			for i := range 10 { // the change after a delete must not hide it
				require.NoError(t, admin.Del(ldap.NewDelRequest(company.User(i).DN, nil)))
				lab.Replace(t, admin, company.User(i+10).DN, "title", "changed")
				dns, complete := catchUp(t, feed)
				require.Len(t, dns, 2)
				require.Contains(t, dns, company.User(i+10).DN)
				require.True(t, complete)
			}
			const overSizeLimit = 510
			for i := range overSizeLimit {
				lab.Replace(t, admin, company.User(i+20).DN, "title", "in bulk")
			}
			require.NoError(t, admin.Del(ldap.NewDelRequest(company.User(10).DN, nil)))
			if c.mode == modeCSN {
				dns, _ := catchUp(t, feed)
				require.Len(t, dns, overSizeLimit+1)
			}
		})
	}
}

func TestAFeedGetsPastChangesThatItMayNotSee(t *testing.T) {
	t.Parallel()
	for name, c := range slapdFeeds {
		slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: c.config, Access: "access to dn.exact=" + lab.Sato.DN + " by * none"})
		feed := loadedFeed(t, slapd, c.mode)
		lab.Replace(t, slapd.Dial(t, lab.Admin), lab.Sato.DN, "title", "hidden")
		dns, complete := catchUp(t, feed)
		require.NotContains(t, dns, lab.Sato.DN, name)
		require.True(t, complete, name)
	}
}

func TestOnlySyncreplLeavesASearchOpenOnSlapd(t *testing.T) {
	t.Parallel()
	for mode, want := range map[string]int{modeAuto: 0, modeSyncrepl: 1} {
		slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv, Stats: true})
		feed := loadedFeed(t, slapd, mode)
		lab.Replace(t, slapd.Dial(t, lab.Admin), lab.Sato.DN, "title", "changed")
		dns, _ := catchUp(t, feed)
		require.Equal(t, []string{lab.Sato.DN}, dns)
		require.Eventually(t, func() bool {
			log := slapd.Log()
			return strings.Count(log, " SRCH base=")-strings.Count(log, " SEARCH RESULT ") == want
		}, lab.Patience, 10*time.Millisecond, mode)
	}
}

func TestWithoutEntryCSNTheFeedPolls(t *testing.T) {
	t.Parallel()
	for _, place := range []string{"dn.subtree=" + lab.Suffix, "dn.subtree=" + lab.People} {
		slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv, Access: "access to " + place + " attrs=entryCSN by * none"})
		watching(t, connected(t, serviceUpstream(t, Options{}, slapd.URL())), modePoll)
	}
}

func TestPollingDoesNotReportTheImportThatWasLoaded(t *testing.T) {
	t.Parallel()
	for _, access := range []string{"", "access to attrs=entryCSN by * none"} {
		slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Access: access})
		feed := loadedFeed(t, slapd, modePoll)
		lab.Add(t, slapd.Dial(t, lab.Admin), "cn=new,"+lab.People, map[string][]string{"objectClass": {"person"}, "sn": {"new"}})
		dns, _ := catchUp(t, feed)
		require.Contains(t, dns, "cn=new,"+lab.People)
		require.NotContains(t, dns, company.User(0).DN)
	}
}

func TestAFeedThatEndsOrHangsFails(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv})
	for _, mode := range []string{modeSyncrepl, modeCSN, modePoll} {
		for name, fault := range map[string]func(*lab.Relay){"down": (*lab.Relay).Down, "hung": (*lab.Relay).Hang} {
			t.Run(mode+" "+name, func(t *testing.T) {
				t.Parallel()
				relay := lab.StartRelay(t, slapd.Addr)
				feed, err := watch(t, connected(t, serviceUpstream(t, Options{Timeout: 2 * time.Second}, relay.URL())), mode)
				require.NoError(t, err)
				catchUp(t, feed)
				fault(relay)
				require.ErrorIs(t, failureOf(t, feed), ErrUnavailable)
			})
		}
	}
}

// The server answers every heartbeat, but has forgotten the persistent search.
func TestASilentlyDeadStreamStopsVouching(t *testing.T) {
	t.Parallel()
	var count atomic.Int32
	s := script(func(search *wire.Search, found wire.Sink) wire.Result {
		send(found, search.Base, directory.Attribute{Name: "contextCSN", Values: []string{fmt.Sprintf("20260101000000.000000Z#%06d#000#000000", count.Load())}})
		return wire.Result{}
	}).connect(t, Options{Timeout: 2 * time.Second})
	c, err := s.open(t.Context())
	require.NoError(t, err)
	w := &syncreplWatcher{server: s, conn: c, root: everyPerson.Base, stop: func() {}}
	require.NoError(t, w.beat(t.Context()))
	w.reached = maps.Clone(w.target)
	feed := &Feed{watchers: []watcher{w}, period: 10 * time.Millisecond}
	defer feed.Close()
	catchUp(t, feed)

	count.Add(1)
	changedAt := time.Now()
	for {
		batch, err := feed.Next(t.Context())
		if err != nil {
			require.ErrorContains(t, err, "has not sent")
			return
		}
		require.True(t, batch.AsOf.Before(changedAt))
	}
}

func TestPollingIsTheFallbackAndNeverVouches(t *testing.T) {
	t.Parallel()
	// The root DSE offers syncrepl, but for another database.
	other := "database ldif\nsuffix dc=other\ndirectory " + lab.Dir(t) + "\noverlay syncprov\n"
	for _, config := range []string{"", other} {
		slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: config})
		s := connected(t, serviceUpstream(t, Options{}, slapd.URL()))
		feed := watching(t, s, modePoll)
		require.NoError(t, feed.Search(t.Context(), everyPerson, func(entry *directory.Entry) error {
			require.Empty(t, entry.Values(modifyTimestamp), "the load did not ask for it")
			return nil
		}))
		catchUp(t, feed)
		for _, title := range []string{"twice in", "one second"} {
			lab.Replace(t, slapd.Dial(t, lab.Admin), lab.Sato.DN, "title", title)
			dns, complete := catchUp(t, feed)
			require.Contains(t, dns, lab.Sato.DN)
			require.False(t, complete)
		}

		for _, mode := range []string{modeSyncrepl, modeCSN, modeDirSync, modeUSN} {
			_, err := watch(t, s, mode)
			require.ErrorContains(t, err, "following changes by "+mode)
		}
	}
}

func TestPollingAllowsForTheServersClock(t *testing.T) {
	loaded := time.Date(2026, 5, 1, 12, 0, 0, 0, time.UTC)
	for name, c := range map[string]struct {
		stamp         string
		elapsed, want time.Duration // since loaded
	}{
		"no stamps":               {"", time.Minute, 58 * time.Second},
		"an hour behind":          {"20260501110000Z", 0, -time.Hour - 2*time.Second},
		"changed during the load": {"20260501120000Z", -time.Minute, -62 * time.Second},
		"quiet since":             {"20260501110000Z", time.Minute, -time.Hour + time.Second},
		"a minute ahead":          {"20260501120100Z", 10 * time.Second, 8 * time.Second},
		"a stamp from the future": {"20990101000000Z", 0, -2 * time.Second},
	} {
		clock := &serverClock{known: new(atomic.Pointer[sighting])}
		clock.observe(c.stamp, loaded)
		require.Equal(t, loaded.Add(c.want), clock.earliestStampAfter(loaded.Add(c.elapsed)).UTC(), name)
	}
}

func TestPositionsOfSeveralWriters(t *testing.T) {
	const one, two, later = "20260101000000.000000Z#000000#001#000000", "20260301000000.000000Z#000000#002#000000", "20260201000000.000000Z#000000#001#000000"
	reached, target := position{}, position{}
	reached.add(two, one)
	require.Equal(t, "rid=000,csn="+one+";"+two, string(reached.cookie()))
	target.add(later, two)
	require.False(t, reached.covers(target), "a newer CSN of another writer does not count")
	reached.advance([]byte("rid=000,sid=001,csn=" + later))
	require.True(t, reached.covers(target))
}

func TestActiveDirectoryFeedsVouchOnlyIfTheySeeDeletes(t *testing.T) {
	t.Parallel()
	samba := lab.StartSamba(t)
	admin := samba.Dial(t, lab.DomainAdmin)
	serverFor := func(who lab.Account) *Server {
		return connected(t, serviceUpstream(t, Options{BindDN: who.DN, Password: who.Password}, samba.URL()))
	}
	user := func(login string) lab.Account {
		return lab.AddDomainUser(t, admin, "CN="+login+","+lab.DomainUsers, login, nil)
	}
	plain, stays, leaves := user("plain"), user("stays"), user("leaves")
	require.NoError(t, admin.Del(ldap.NewDelRequest(user("left").DN, nil)))

	privilegedUSN, err := watch(t, serverFor(lab.DomainAdmin), modeUSN)
	require.NoError(t, err)
	seesDeletes := map[*Feed]bool{
		watching(t, serverFor(lab.DomainAdmin), modeDirSync): true,
		watching(t, serverFor(plain), modeUSN):               false,
		privilegedUSN:                                        true,
	}
	lab.Replace(t, admin, stays.DN, "title", "Manager")
	require.NoError(t, admin.Del(ldap.NewDelRequest(leaves.DN, nil)))

	for feed, want := range seesDeletes {
		dns, complete := catchUp(t, feed)
		require.Contains(t, dns, stays.DN)
		require.Equal(t, want, complete)
		require.Equal(t, want, strings.Contains(strings.Join(dns, " "), `CN=leaves\0ADEL:`))
		dns, _ = catchUp(t, feed)
		require.Empty(t, dns)
	}
}
