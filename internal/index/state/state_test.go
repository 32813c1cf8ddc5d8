package state

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/gofrs/flock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/ledger"
)

const century = 100 * 365 * 24 * time.Hour

// author makes entries as an index would, for groups that are named by their keys.
type author struct {
	t       testing.TB
	store   *store
	cfg     config.State
	now     time.Time
	present *roaring.Bitmap
}

func newAuthor(t testing.TB, people int) *author {
	a := &author{t: t, cfg: config.State{Dir: t.TempDir(), Keep: century}, now: time.Now().Add(-24 * time.Hour), present: roaring.New()}
	a.open()
	for n := range people {
		login := fmt.Sprintf("u%07d", n)
		number, _, _ := a.store.book.Roll.Enrol(fmt.Sprintf("%036d", n), "uid="+login+",ou=team7,ou=division7,ou=people,dc=example,dc=com", login, a.now)
		a.present.Add(number)
	}
	return a
}

func (a *author) open() {
	s, err := openStore(a.t.Context(), fileIn(a.cfg.Dir))
	require.NoError(a.t, err)
	a.t.Cleanup(s.close)
	a.store = s
}

func (*author) Wish(string, string, uint32) ledger.Cause {
	return ledger.Cause{Kind: ledger.ByRule, Text: "a term became true"}
}

func (*author) Activity(string, uint32, bool) (ledger.Cause, bool) { return ledger.Cause{}, false }

func (*author) Exception(string, uint32, bool) string { return "an exception" }

func (a *author) entry(name string, members *roaring.Bitmap) *ledger.Entry {
	a.now = a.now.Add(time.Second)
	group := ledger.EmptyGroup()
	group.Key, group.Table, group.Name, group.DN, group.Kept, group.Members = name, name, name, "cn="+name, members, members
	return &ledger.Entry{
		At: a.now, Present: a.present, Witness: a,
		Groups: map[string]*ledger.Group{name: group}, Tables: map[string]*ledger.Table{name: {Key: name, Name: name}},
	}
}

func (a *author) set(name string, members *roaring.Bitmap) { a.store.enter(a.entry(name, members)) }

func (a *author) read() (*View, Group) {
	require.NoError(a.t, a.store.write())
	return readFirst(a.t, a.cfg)
}

func readFirst(t testing.TB, cfg config.State) (*View, Group) {
	v, err := Read(t.Context(), cfg)
	require.NoError(t, err)
	t.Cleanup(v.Close)
	groups, err := v.AllGroups()
	require.NoError(t, err)
	return v, groups[0]
}

func flipSome(random *rand.Rand, members *roaring.Bitmap, count, people int) *roaring.Bitmap {
	flips := roaring.New()
	for int(flips.GetCardinality()) < count {
		flips.AddInt(1 + random.IntN(people))
	}
	return roaring.Xor(members, flips)
}

func TestEveryMomentCanBeAskedForUntilItIsPruned(t *testing.T) {
	a, random := newAuthor(t, 1500), rand.New(rand.NewPCG(1, 2))
	var times []time.Time
	var sets []*roaring.Bitmap
	members := roaring.New()
	for step := range 40 {
		members = flipSome(random, members, 30, 1500)
		a.set("g", members)
		times, sets = append(times, a.now), append(sets, members)
		if step%7 == 0 {
			require.NoError(t, a.store.write())
		}
	}
	for _, first := range []int{0, 25} {
		require.NoError(t, a.store.write(func(w *writing) { w.prune(times[first]) }))
		v, g := a.read()
		require.Equal(t, times[first].UnixMicro(), g.Begins.UnixMicro())
		sizes, err := v.Sizes(g, g.Begins)
		require.NoError(t, err)
		for i := first; i < len(times); i++ {
			then, err := v.MembersAt(g, times[i])
			require.NoError(t, err)
			require.Equal(t, sets[i].ToArray(), then.ToArray())
			require.EqualValues(t, sets[i].GetCardinality(), sizes[i-first].Members)
		}
	}
	var left int
	require.NoError(t, a.store.db.QueryRow("SELECT count(*) FROM events").Scan(&left))
	assert.Equal(t, 15*30, left)
}

func TestTheDeletedAreForgottenWithTheirHistory(t *testing.T) {
	a := newAuthor(t, 3)
	a.set("g", roaring.BitmapOf(1, 2))
	a.present = roaring.BitmapOf(2, 3)
	a.set("g", roaring.BitmapOf(2))
	a.store.book.Forget(a.now)
	v, _ := a.read()
	assert.Equal(t, "u0000000", v.Roll.Person(1).Login)

	a.store.book.Forget(a.now.Add(2 * time.Second))
	v, _ = a.read()
	assert.Zero(t, v.Roll.Person(1))
	assert.Equal(t, "u0000001", v.Roll.Person(2).Login)
}

func TestAClockThatGoesBackKeepsTheOrder(t *testing.T) {
	a := newAuthor(t, 2)
	a.set("g", roaring.New())
	a.set("g", roaring.BitmapOf(1))
	a.now = a.now.Add(-time.Hour)
	a.set("g", roaring.New())
	v, _ := a.read()
	events, err := v.Events(Query{})
	require.NoError(t, err)
	assert.Equal(t, []string{Left, Joined}, []string{events[0].Change(), events[1].Change()})
}

func TestWhatAClockThatRanAheadDatedIsDatedAgain(t *testing.T) {
	a := newAuthor(t, 2)
	a.set("g", roaring.BitmapOf(1, 2))
	before := a.now
	a.now = time.Now().Add(24 * time.Hour)
	a.set("g", roaring.BitmapOf(2))
	a.set("g", roaring.BitmapOf(1))
	require.NoError(t, a.store.write())
	a.open()

	now := time.Now()
	require.True(t, a.store.isAhead(now))
	require.False(t, a.store.isAhead(time.Unix(0, 0)), "a clock that has lost the date")
	require.NoError(t, a.store.redate(now))
	v, g := a.read()
	for at, want := range map[time.Time][]uint32{before: {1, 2}, now: {1}} {
		members, err := v.MembersAt(g, at)
		require.NoError(t, err)
		assert.Equal(t, want, members.ToArray())
	}
	events, err := v.Events(Query{People: roaring.BitmapOf(1)})
	require.NoError(t, err)
	assert.Equal(t, []string{Joined, Left}, []string{events[0].Change(), events[1].Change()})
	assert.True(t, events[0].At.Before(now))
}

func TestAClockThatJumpsAheadPrunesNothing(t *testing.T) {
	const keep = 400 * 24 * time.Hour
	a := newAuthor(t, 1)
	a.set("g", roaring.New())
	a.set("g", roaring.BitmapOf(1))
	require.NoError(t, a.store.write())
	a.open()
	r := &Recorder{store: a.store, locks: locks{behind: flock.New(t.TempDir() + "/lock")}}
	for _, step := range []struct {
		ran    time.Duration
		events int
	}{{10 * time.Minute, 1}, {keep, 0}} {
		r.prune(a.store.age(time.Now().Add(2*keep), step.ran), keep)
		v, _ := a.read()
		count, err := v.Count(Query{})
		require.NoError(t, err)
		assert.Equal(t, step.events, count)
	}
}

func TestAKillInAFlurryCannotTurnATimestampBack(t *testing.T) {
	for _, settled := range []bool{false, true} {
		a := newAuthor(t, 1)
		e := a.entry("g", roaring.New())
		ahead := a.now.Add(time.Minute).Truncate(time.Second)
		e.Groups["g"].Modified = ahead
		a.store.enter(e)
		require.NoError(t, a.store.write())
		if settled {
			require.NoError(t, a.store.write())
		}
		a.open()
		assert.Equal(t, !settled, a.store.book.Groups["g"].Modified.After(ahead))
	}
}

func TestEntriesPastTheQueueAreMergedAndNotLost(t *testing.T) {
	a := newAuthor(t, maxQueued+100)
	a.set("g", roaring.New())
	require.NoError(t, a.store.write())
	a.store.close()
	r, err := Open(t.Context(), a.cfg, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	for last := range uint64(maxQueued + 100) {
		r.Record(a.entry("g", roaring.Flip(roaring.New(), 1, last+2)))
	}
	require.Len(t, r.queue, maxQueued)
	r.Start(func(...ledger.Release) {})
	r.Close()
	v, _ := readFirst(t, a.cfg)
	count, err := v.Count(Query{})
	require.NoError(t, err)
	assert.Equal(t, maxQueued+100, count)
}

// The sample is the demo's company, after Tom's promotion, an exception for Diego, and an import
// that took the engineers' titles. It must never be made anew.
func TestFormat1(t *testing.T) {
	cfg := config.State{Dir: t.TempDir(), Keep: century}
	sample, err := os.ReadFile("testdata/format1.db")
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(string(fileIn(cfg.Dir)), sample, 0o600))
	s, err := openStore(t.Context(), fileIn(cfg.Dir))
	require.NoError(t, err)
	require.NoError(t, s.write())
	s.close()

	v, _ := readFirst(t, cfg)
	assert.Len(t, v.Groups, 12)
	assert.NotEmpty(t, v.Bindings)
	production := v.Groups[string(directory.MustDN("cn=production-access,ou=dynamic,dc=example,dc=com").Key())]
	assert.Equal(t, 5000, production.GIDNumber)
	assert.Equal(t, []directory.Attribute{{Name: "mail", Values: []string{"production@example.com"}}}, production.Attributes)
	require.EqualValues(t, format, v.version)
	require.Len(t, v.HeldTables(), 1)
	held := v.HeldTables()[0]
	assert.Equal(t, "engineers: 6 leaves against 6 members would pass both 5 and 30%", held.Name+": "+held.Reason())
	assert.Equal(t, "aisha", held.Wishes(v.Roll)[0].Person.Login)
	_, leaves := held.Passed.Count()
	assert.Equal(t, 5, leaves)

	for login, want := range map[string]string{
		"tom":   `joined sales-managers: title in ("Manager", "Director") became true`,
		"diego": "joined production-access: listed in include until 2999-01-09T00:00:00Z (audit)",
	} {
		people, err := v.PeopleCalled(login)
		require.NoError(t, err)
		events, err := v.Events(Query{People: people})
		require.NoError(t, err)
		require.Len(t, events, 1)
		assert.Equal(t, want, fmt.Sprintf("%s %s: %s", events[0].Change(), events[0].Group, events[0].Cause))
	}
}
