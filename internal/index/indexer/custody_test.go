package indexer_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/stretchr/testify/require"

	"ldapd/internal/index/groups"
	"ldapd/internal/index/indexer"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/ledger"
)

// recording is a fixture with a ledger, kept as the state file would keep it.
type recording struct {
	*fixture
	tables  []string
	book    *ledger.Book
	changes []ledger.Change
}

func record(f *fixture, brake string, tables ...string) *recording {
	r := &recording{fixture: f, tables: append([]string{"[state]\ndir = 'unused'\n[brake]\n" + brake + "\n"}, tables...), book: ledger.NewBook(ledger.NewMemory())}
	r.restart()
	return r
}

func (r *recording) restart() {
	r.book = ledger.NewBook(r.book.Memory)
	r.follow(indexer.Options{Memory: r.book.Memory})
}

func (r *recording) reconfigure() { r.follow(indexer.Options{Previous: r.index}) }

func (r *recording) follow(options indexer.Options) {
	r.index = r.load(options, r.tables...)
	r.index.RecordWith(func(e *ledger.Entry) { r.changes = append(r.changes, r.book.Enter(e)...) })
}

func (r *recording) releaseAll() {
	var releases []ledger.Release
	for _, table := range r.book.HeldTables() {
		releases = append(releases, ledger.Release{Table: table.Key, Covers: table.Waiting, By: "amara"})
	}
	r.index.Release(releases...)
}

func (r *recording) dns(people *roaring.Bitmap) (dns []string) {
	for number := range roaring.Values(people) {
		dns = append(dns, r.book.Roll.Person(number).DN)
	}
	slices.Sort(dns)
	return dns
}

// requireAgreement checks that the ledger says what clients see.
func (r *recording) requireAgreement(step string) {
	state := r.index.State()
	require.Len(r.t, r.book.Groups, state.GroupCount(), step)
	require.Len(r.t, r.book.HeldTables(), r.index.Holds(), step)
	for group := range state.Groups() {
		kept := r.book.Groups[r.index.KeyOf(group)]
		require.Equal(r.t, state.SortedDNs(group.Members), r.dns(kept.Members), "%s: %s", step, group.Name)
		require.Equal(r.t, group.Modified, kept.Modified, "%s: %s", step, group.Name)
		for id := range roaring.Values(group.Members) {
			require.True(r.t, inspect.Explain(state, group, id).Member)
		}
	}
}

// requireNoGrant checks that nobody has gained a group that the rules do not give them.
func requireNoGrant(t *testing.T, before, after *groups.State, step string) {
	for group := range after.Groups() {
		ruled, had := after.Result().Ruled().GroupAt(group.DN.Key()), map[string]bool{}
		for earlier := range before.Groups() {
			for id := range roaring.Values(earlier.Members) {
				had[before.Result().Subject(id).Identity()] = had[before.Result().Subject(id).Identity()] || earlier.DN.Key() == group.DN.Key()
			}
		}
		for id := range roaring.Values(group.Members) {
			require.True(t, ruled != nil && ruled.Members.Contains(id) || had[after.Result().Subject(id).Identity()] ||
				after.Result().OutcomeOf(group.Definition).Included.Contains(id), "%s: %s in %s", step, after.MemberDN(id), group.Name)
		}
	}
}

func TestTheLedgerFollowsAnySequenceOfChanges(t *testing.T) {
	holds := 0
	for seed := range uint64(6) {
		c := newChaos(t, seed)
		r := record(c.fixture, "count = 2\npercent = 10\nwindow = '1d'", everyKindOfGroup...)
		founding := maps.Clone(r.book.Groups)
		for step := range 60 {
			before, where := c.index.State(), fmt.Sprint("seed ", seed, ", step ", step)
			c.step()
			requireNoGrant(t, before, c.index.State(), where)
			r.requireAgreement(where)
			holds += c.index.Holds()

			served := c.index.State()
			switch c.random.IntN(8) {
			case 0:
				r.restart()
				require.Empty(t, inspect.Diff(served, c.index.State()), where)
			case 1:
				r.reconfigure()
				require.Empty(t, inspect.Diff(served, c.index.State()), where)
			case 2:
				for c.index.Holds() > 0 {
					r.releaseAll()
				}
				require.Same(t, c.index.State().Result().Ruled(), c.index.State().Result(), where)
			}
			r.requireAgreement(where)
		}
		r.requireReplay(founding)
	}
	require.Greater(t, holds, 100)
}

// requireReplay checks that the joins and leaves lead from the first members to the last.
func (r *recording) requireReplay(founding map[string]*ledger.Group) {
	members := map[string]*roaring.Bitmap{}
	for key, group := range founding {
		members[key] = group.Members.Clone()
	}
	for _, c := range r.changes {
		if members[c.Group] == nil {
			members[c.Group] = roaring.New()
		}
		require.NotEmpty(r.t, c.Cause.Text)
		require.Equal(r.t, c.Joined, !members[c.Group].Intersects(c.People))
		members[c.Group].Xor(c.People)
	}
	for key, group := range r.book.Groups {
		if replayed := members[key]; replayed != nil || !group.Members.IsEmpty() {
			require.Equal(r.t, r.dns(group.Members), r.dns(replayed), key)
		}
	}
}

func TestAnEditPassesThroughTheGroupsThatNameIt(t *testing.T) {
	r := record(company(t), "count = 0\npercent = 0", group("a", `title in ("boss")`), group("b", `group in ("a")`), group("c", `group not in ("b")`))
	r.tables[1] = group("a", `title in ("clerk")`)
	r.reconfigure()
	r.wantMembers("b", "bob cyd")
	r.wantMembers("c", "ann dee")
	require.Zero(t, r.index.Holds())
}

func TestAGroupThatRecoversIsNotHeld(t *testing.T) {
	const annex = "ou=annex," + people
	r := record(company(t), "count = 0\npercent = 0", group("barred", `organization not in ("annex")`))
	r.wantBroken("barred", "annex")
	r.report(r.addUnit(annex))
	r.wantMembers("barred", "ann bob cyd dee")
}

func TestExceptionsEndByTheClockAlone(t *testing.T) {
	f := company(t).serve(
		group("a", `title in ("boss")`, `include = [{ user = "bob", until = 2026-03-01T13:00:00Z }]`, `exclude = [{ user = "ann", until = 2026-03-01 }]`),
		group("b", `group not in ("a")`))
	f.pass(time.Hour - time.Nanosecond)
	f.wantMembers("a", "bob dee")
	f.pass(time.Nanosecond)
	f.wantMembers("a", "dee")
	f.pass(11 * time.Hour)
	f.wantMembers("a", "ann dee")
	f.wantMembers("b", "bob cyd")
	require.Empty(t, problems(f.index.State()))
}
