package indexer_test

import (
	"context"
	"fmt"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/indexer"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/reading"
)

// generated is a company of 200 teams under 10 divisions, made up as it is read.
type generated struct{ users, groups int }

func (g generated) String() string { return fmt.Sprintf("%d users %d groups", g.users, g.groups) }

func teamDN(team int) string { return fmt.Sprintf("ou=team%d,ou=division%d,%s", team, team%10, people) }

func generatedUser(i, title int) *directory.Entry {
	entry := &directory.Entry{DN: directory.MustDN(fmt.Sprintf("uid=user%d,%s", i, teamDN(i%200)))}
	entry.Add("uid", fmt.Sprint("user", i))
	entry.Add("departmentNumber", fmt.Sprint("dept", i%200))
	entry.Add("title", fmt.Sprint("title", title%17))
	entry.Add("l", fmt.Sprint("place", i/17%17))
	entry.Add("entryUUID", fmt.Sprintf("00000000-0000-0000-0000-%012d", i))
	return entry
}

func (g generated) tables() []string {
	tables := []string{group("half", `organization <= "division0" or title in ("title1", "title2", "title3", "title4", "title5", "title6", "title7")`)}
	for i := range g.groups - 1 {
		rule := fmt.Sprintf(`dept in ("dept%d") and title in ("title%d") and l in ("place%d")`, i%200, i%17, i/200%17)
		switch {
		case i < 10:
			rule = fmt.Sprintf(`organization <= "division%d"`, i)
		case i < 210:
			rule = fmt.Sprintf(`dept in ("dept%d")`, i%200)
		case i < 499:
			rule = fmt.Sprintf(`title in ("title%d") and l in ("place%d")`, i%17, i/17%17)
		}
		tables = append(tables, group(fmt.Sprint("g", i), rule))
	}
	return tables
}

// searcher serves the users from the generator, and all else from a small upstream.
func (g generated) searcher(users plan.Source) reading.Searcher {
	u := newUpstream(false)
	for team := range 200 {
		u.addUnit(directory.MustDN(teamDN(team)).Parent().String())
		u.addUnit(teamDN(team))
	}
	return func(ctx context.Context, query directory.Query, visit func(*directory.Entry) error) (err error) {
		if query.Filter.String() != users.Query.Filter.String() {
			return u.search(ctx, query, visit)
		}
		for i := 0; i < g.users && err == nil; i++ {
			err = visit(generatedUser(i, i))
		}
		return err
	}
}

func (g generated) load(b *testing.B) (*indexer.Index, reading.Searcher) {
	b.Helper()
	cfg := parseConfig(b, g.tables()...)
	index, err := indexer.New(cfg, directory.OpenLDAP.StandardProfile(suffix), indexer.Options{})
	require.NoError(b, err)
	search := g.searcher(index.Plan().Searches()[plan.Users])
	require.NoError(b, index.Fill(b.Context(), search))
	require.Empty(b, inspect.Problems(index.State()))
	return index, search
}

func forEachSize(b *testing.B, run func(*testing.B, generated)) {
	b.Helper()
	for _, g := range []generated{{100_000, 500}, {100_000, 15_000}, {1_000_000, 500}} {
		b.Run(g.String(), func(b *testing.B) { run(b, g) })
	}
}

func BenchmarkFirstLoad(b *testing.B) {
	forEachSize(b, func(b *testing.B, g generated) {
		var index *indexer.Index
		for b.Loop() {
			index, _ = g.load(b)
		}
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		b.ReportMetric(float64(stats.HeapAlloc)/1e6, "live-MB")
		runtime.KeepAlive(index)
	})
}

func BenchmarkReload(b *testing.B) {
	forEachSize(b, func(b *testing.B, g generated) {
		index, search := g.load(b)
		for b.Loop() {
			require.NoError(b, index.Fill(b.Context(), search))
		}
	})
}

func BenchmarkOneChange(b *testing.B) {
	forEachSize(b, func(b *testing.B, g generated) {
		index, _ := g.load(b)
		users := index.Plan().Searches()[plan.Users]
		for i := 0; b.Loop(); i++ {
			index.Apply(reading.Put(users, generatedUser(i%g.users, i+1+i/g.users)))
		}
	})
}

func BenchmarkGroupsOf(b *testing.B) {
	forEachSize(b, func(b *testing.B, g generated) {
		index, _ := g.load(b)
		s := index.State()
		for i := 0; b.Loop(); i += 7919 {
			id, _ := s.MemberID(s.MemberKey(uint32(i % g.users)))
			s.GroupsOf(id)
		}
	})
}
