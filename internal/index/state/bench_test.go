package state

import (
	"fmt"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

// BenchmarkHistoryAt times the command, from its start to its end, with 100,000 users and 1,000,000
// events. It asks for a group of 50,000 as it was before any of them.
func BenchmarkHistoryAt(b *testing.B) {
	const users, events, perEntry = 100_000, 1_000_000, 100
	for _, groups := range []int{500, 1} {
		b.Run(fmt.Sprint(groups, "-groups"), func(b *testing.B) {
			a, random := newAuthor(b, users), rand.New(rand.NewPCG(1, 2))
			members := make([]*roaring.Bitmap, groups)
			for g := range members {
				members[g] = roaring.New()
			}
			members[0] = flipSome(random, members[0], users/2, users)
			a.set("g0", members[0])
			at := a.now.Format(time.RFC3339Nano)
			for entry := range events / perEntry {
				g := entry % groups
				members[g] = flipSome(random, members[g], perEntry, users)
				a.set(fmt.Sprint("g", g), members[g])
			}
			require.NoError(b, a.store.write())
			a.store.close()

			text := fmt.Sprintf("[users]\nbase = 'dc=x'\n[groups]\nbase = 'dc=x'\n[state]\ndir = %q\n", a.cfg.Dir)
			command := lab.Command{Args: []string{lab.Binary(b), "history", "g0", "--at", at, "--json", "-c", lab.WriteFile(b, b.TempDir(), "ldapd.toml", text)}}
			require.Contains(b, command.Run(b), `"count": 50000,`)
			for b.Loop() {
				command.Run(b)
			}
			info, err := os.Stat(string(a.store.file))
			require.NoError(b, err)
			b.ReportMetric(float64(info.Size())/1e6, "MB")
		})
	}
}
