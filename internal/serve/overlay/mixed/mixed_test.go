package mixed

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
)

// The entries of a world are numbered, and the last few are no subjects.
const entries, subjects, kindsOfTerm = 24, 20, 4

// world gives each term a truth for each entry. A term is "real", "virtual", "both" or "broken", with a number.
type world struct {
	random *rand.Rand
	stored [kindsOfTerm][entries]directory.Truth
	groups [kindsOfTerm]*roaring.Bitmap
}

func newWorld(seed uint64) *world {
	w := &world{random: rand.New(rand.NewPCG(seed, 0))}
	for n := range kindsOfTerm {
		w.groups[n] = roaring.New()
		for id := range entries {
			w.stored[n][id] = directory.Truth(w.random.IntN(3))
			if id < subjects && w.random.IntN(kindsOfTerm) < n {
				w.groups[n].AddInt(id)
			}
		}
	}
	return w
}

func (w *world) filter(depth int) directory.Filter {
	if depth == 0 || w.random.IntN(4) == 0 {
		kinds := []string{"real", "real", "virtual", "virtual", "virtual", "both", "broken", "lacking", "unsure"}
		return directory.Equal(kinds[w.random.IntN(len(kinds))], strconv.Itoa(w.random.IntN(kindsOfTerm)))
	}
	f, children := directory.Filter{Op: directory.Op(w.random.IntN(3))}, w.random.IntN(4)
	if f.Op == directory.OpNot {
		children = 1
	}
	for range children {
		f.Children = append(f.Children, w.filter(depth-1))
	}
	return f
}

func (w *world) meaning(term directory.Filter) *Meaning {
	n, _ := strconv.Atoi(term.Value)
	return map[string]*Meaning{
		"virtual": {Set: Union(w.groups[n]), Real: directory.Constant(false)},
		"both":    {Set: Union(w.groups[n]), Real: directory.Equal("real", term.Value)},
		"broken":  {Set: Union(), Real: directory.Constant(false), neverFalse: true},
		"lacking": {Set: Union(w.groups[n]), Real: directory.Constant(false), neverFalse: true},
		"unsure":  {Set: Union(w.groups[n]), Real: directory.Constant(false), doubtful: []*roaring.Bitmap{w.groups[0]}},
	}[term.Attribute]
}

// selects is the plain three-valued reading of a filter.
func (w *world) selects(f directory.Filter, id int) bool {
	return directory.Combine(f, func(term directory.Filter) func(int) directory.Truth {
		n, _ := strconv.Atoi(term.Value)
		stored, member := w.stored[n][id], directory.TruthOf(w.groups[n].ContainsInt(id))
		truth := map[string]directory.Truth{
			"real": stored, "virtual": member, "both": max(stored, member), "broken": directory.Undefined,
			"lacking": max(member, directory.Undefined), "unsure": max(member, min(directory.TruthOf(w.groups[0].ContainsInt(id)), directory.Undefined)),
		}
		return func(int) directory.Truth { return truth[term.Attribute] }
	})(id) == directory.True
}

func TestEveryRouteSelectsWhatTheWholeFilterDoes(t *testing.T) {
	for seed := range uint64(2000) {
		w := newWorld(seed)
		whole := w.filter(4)
		split := Split(whole, w.meaning)
		if split == nil {
			requireReal(t, whole)
			continue
		}
		parts := split.Parts()
		for id := range entries {
			want, known := w.selects(whole, id), id < subjects
			remainder, widest := split.For(uint32(id), known)
			requireReal(t, remainder)
			require.Equal(t, want, w.selects(remainder, id), "seed %d: %v", seed, whole)
			if want || widest {
				require.Equal(t, want, w.selects(split.Widest(), id), "seed %d: %v", seed, whole)
			}
			require.Equal(t, map[bool]int{true: 1}[want], w.timesFound(parts, id), "seed %d: %v", seed, whole)
		}
	}
}

func (w *world) timesFound(parts []Part, id int) (n int) {
	for _, part := range parts {
		if part.Among.Contains(uint32(id), id < subjects) && w.selects(part.Filter, id) {
			n++
		}
	}
	return n
}

func requireReal(t *testing.T, f directory.Filter) {
	t.Helper()
	for term := range f.Terms() {
		require.Equal(t, "real", term.Attribute)
	}
}

func TestManyGroupsInOneListTakeOneSearch(t *testing.T) {
	w := newWorld(1)
	parts := Split(directory.MustFilter("(&(real=0)(|(virtual=1)(virtual=2)(virtual=3)))"), w.meaning).Parts()
	require.Len(t, parts, 1)
	require.Equal(t, "(real=0)", parts[0].Filter.String())
	require.Equal(t, roaring.FastOr(w.groups[1:]...).ToArray(), parts[0].Among.Listed().ToArray())
}
