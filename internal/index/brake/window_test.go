package brake

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var usual = Limits{Percent: 30, Count: 20, Window: 10 * time.Minute}

func TestBothFiguresMustBePassed(t *testing.T) {
	for _, c := range []struct {
		members, joins, leaves int
		passed                 bool
	}{
		{300, 0, 90, false}, {300, 0, 91, true}, {300, 90, 90, false}, {900, 300, 0, true},
		{20, 0, 20, false}, {21, 0, 21, true}, {0, 20, 0, false}, {0, 21, 0, true},
	} {
		assert.Equal(t, c.passed, usual.Passed(c.members, c.joins, c.leaves), "%+v", c)
	}
}

func people(from, to uint64) *roaring.Bitmap { return roaring.Flip(roaring.New(), from, to) }

// group is one group under the brake.
type group struct {
	window        Window
	now           time.Time
	kept, present *roaring.Bitmap
	replaces      map[uint32]uint32
}

func newGroup(size uint64) *group {
	return &group{now: time.Unix(1e9, 0), kept: people(1, size+1), present: people(1, 5000)}
}

// wants reports whether the rule's new choice is held.
func (g *group) wants(after time.Duration, chosen *roaring.Bitmap) bool {
	g.now = g.now.Add(after)
	wanted := Delta{}
	wanted.Set("g", Between(g.kept, chosen))
	var v Verdict
	g.window, v = g.window.Judge(usual, g.now, wanted, Census{
		Present: g.present, Excepted: roaring.New(),
		Members:  func() int { return int(g.kept.GetCardinality()) },
		Replaced: func(person uint32) uint32 { return g.replaces[person] },
	})
	if admitted, found := v.Admitted["g"]; v.Held && found {
		g.kept = roaring.Or(g.kept, admitted.Joins)
	} else if !v.Held {
		g.kept = chosen
	}
	return v.Held
}

func TestWaitingEndsNoHoldAndMendingDoes(t *testing.T) {
	g := newGroup(300)
	for first := uint64(2); first <= 91; first++ {
		require.False(t, g.wants(time.Second, people(first, 301)))
	}
	require.True(t, g.wants(time.Second, people(92, 301)))
	require.True(t, g.wants(24*time.Hour, people(93, 301)))
	for first := uint64(91); first >= 1; first-- {
		require.False(t, g.wants(time.Second, people(first, 301)), "mending is no mass join")
	}
}

func TestTheDeletedDoNotCountAndTheirHeirsPass(t *testing.T) {
	g := newGroup(300)
	g.present.RemoveRange(1, 301)
	require.False(t, g.wants(time.Second, roaring.New()))

	g.replaces = map[uint32]uint32{}
	for n := range uint32(300) {
		g.replaces[1001+n] = 1 + n
	}
	require.False(t, g.wants(time.Second, people(1001, 1101)))
	require.True(t, g.wants(time.Second, people(1001, 1500)), "199 are nobody's heirs")
	assert.Equal(t, people(1001, 1301).ToArray(), g.kept.ToArray())
}

func TestForgottenPeopleLeaveNoTraceWhenTheWindowMoves(t *testing.T) {
	g := newGroup(300)
	require.False(t, g.wants(0, people(81, 301)))
	g.window = g.window.Forget(people(1, 81))
	require.False(t, g.wants(time.Minute, people(141, 301)))
	require.False(t, g.wants(9*time.Minute+time.Second, people(142, 301)))
	drift, _ := g.window.Summary()
	joins, leaves := drift.Count()
	assert.Equal(t, [2]int{0, 61}, [2]int{joins, leaves})
}

// The model keeps every set of members, and looks up the one at the start of the window.
func TestAgainstAPlainModel(t *testing.T) {
	random, holds := rand.New(rand.NewPCG(1, 2)), 0
	for range 200 {
		g := newGroup(100)
		type moment struct {
			at      time.Time
			members *roaring.Bitmap
		}
		past := []moment{{time.Time{}, g.kept}}
		for range 40 {
			chosen, pause := g.kept.Clone(), time.Duration(random.IntN(300))*time.Second
			for range random.IntN(35) {
				n := 1 + random.Uint64N(200)
				chosen.Flip(n, n+1)
			}
			for len(past) > 1 && !past[1].at.After(g.now.Add(pause-usual.Window)) {
				past = past[1:]
			}
			start, step := past[0].members, Between(g.kept, chosen)
			total, size := Between(start, chosen), int(start.GetCardinality())
			want := !step.Joins.IsEmpty() && usual.Passed(size, int(total.Joins.GetCardinality()), 0) ||
				!step.Leaves.IsEmpty() && usual.Passed(size, 0, int(total.Leaves.GetCardinality()))
			require.Equal(t, want, g.wants(pause, chosen))
			if past = append(past, moment{g.now, chosen}); want {
				holds++
				break
			}
		}
	}
	assert.Greater(t, holds, 20)
}
