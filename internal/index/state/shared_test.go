package state

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/stretchr/testify/require"

	"ldapd/internal/config"
	"ldapd/internal/index/ledger"
	"ldapd/internal/lab"
)

// lone is the index of a copy that has no other to agree with.
type lone struct{}

func (lone) Release(...ledger.Release)                                        {}
func (lone) Heed([]*ledger.Hold)                                              {}
func (lone) CatchUp(context.Context) error                                    { return nil }
func (lone) ReloadWith(context.Context, *config.Config, *ledger.Advice) error { return nil }
func (lone) Movers() map[string]int64                                         { return nil }
func (lone) Failing() bool                                                    { return false }

// awkward gives causes that SQLite takes as they are: with bytes that are no text, and too long for an index.
type awkward struct{ *author }

func (awkward) Wish(_, _ string, person uint32) ledger.Cause {
	var text strings.Builder
	for random := rand.New(rand.NewPCG(uint64(person%2), 0)); text.Len() < 9000; {
		fmt.Fprintf(&text, "%x", random.Uint64())
	}
	return ledger.Cause{Kind: ledger.ByRule, Text: text.String() + "?\x00\xff"}
}

// answers asks a record every kind of question.
func answers(t *testing.T, cfg config.State, times []time.Time) (all []any) {
	v, err := Read(t.Context(), cfg)
	require.NoError(t, err)
	defer v.Close()
	note := func(answer any, err error) {
		require.NoError(t, err)
		all = append(all, answer)
	}
	groups, err := v.AllGroups()
	require.NoError(t, err)
	for _, q := range []Query{{}, {Groups: groups[:1], Newest: 7, Skip: 3}, {Groups: groups, People: roaring.BitmapOf(1, 2, 3), Since: times[4]}, {People: roaring.BitmapOf(5)}} {
		events, err := v.Events(q)
		for i := range events {
			events[i].At, events[i].Cause.Text = events[i].At.Round(time.Second), events[i].Cause.Text[:9000]
		}
		note(events, err)
		note(v.Count(q))
	}
	for _, g := range groups {
		joins, err := v.LastJoins(g)
		note(len(joins), err)
		sizes, err := v.Sizes(g, times[0])
		note(sizes[len(sizes)/2].Members, err)
		for _, at := range times {
			members, err := v.MembersAt(g, at.Add(time.Second/2))
			note(members.ToArray(), err)
		}
	}
	people, err := v.PeopleCalled("u0000001")
	note(people.ToArray(), err)
	return all
}

func TestTheDatabaseAnswersAsTheFileDoes(t *testing.T) {
	db, a := lab.StartPostgres(t, lab.PostgresOptions{}), newAuthor(t, 40)
	a.now = a.now.Truncate(time.Second)
	random, members, times := rand.New(rand.NewPCG(1, 2)), roaring.New(), []time.Time(nil)
	next := func() *ledger.Entry {
		members = flipSome(random, members, 1, 40)
		e := a.entry([]string{"a", "b\xff"}[len(times)%2], members)
		for _, g := range e.Groups {
			g.Name, g.DN, e.Tables[g.Key].Name = g.Name[:1], g.DN[:4], g.Name[:1]
		}
		e.Witness, times = awkward{a}, append(times, a.now)
		return e
	}
	a.set("a", members)
	a.set("b\xff", members)
	for range 20 { // these are brought along, and the rest is shipped
		a.store.enter(next())
	}
	require.NoError(t, a.store.write())
	a.store.close()

	shared := a.cfg
	shared.Postgres = config.Secret(lab.DatabaseURL(db.Addr))
	cfg := &config.Config{State: shared, Server: config.Server{Listen: []string{"ldap://127.0.0.1:389"}}}
	r, err := Open(t.Context(), shared, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	defer r.Close()
	r.Record(next())
	require.NoError(t, r.Join(lone{}, cfg, nil))
	r.memory.Roll.Enrol(fmt.Sprintf("%036d", 1), "uid=renamed", "renamed", a.now.Add(time.Second))
	for range 20 {
		r.Record(next())
	}
	await := func(query, want string) {
		t.Helper()
		lab.Eventually(t, query, func() error {
			if have := db.SQL(t, query); have != want {
				return fmt.Errorf("have %s, want %s; %w", have, want, r.Sharing().Err)
			}
			return nil
		})
	}
	await("SELECT shipped FROM ldapd", fmt.Sprint(a.now.UnixMicro()))
	require.Equal(t, answers(t, a.cfg, times), answers(t, shared, times))

	count := db.SQL(t, "SELECT count(*) FROM events")
	db.SQL(t, "UPDATE events SET at = at + 1e12 WHERE at > "+fmt.Sprint(times[30].UnixMicro())+"; UPDATE meta SET written = written + 1e12")
	await("SELECT count(*) FROM events WHERE at <= "+databaseClock, count) // as after the database's clock has run ahead

	db.SQL(t, "UPDATE meta SET aged = "+databaseClock)
	cfg.State.Keep = time.Second
	r.Configure(cfg)
	await("SELECT (SELECT count(*) FROM events) + (SELECT count(*) FROM causes) + (SELECT count(*) FROM former_names)", "0")
	require.NoError(t, r.Sharing().Err)
}
