package cow_test

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/index/cow"
)

// version pairs the collections with plain ones that say what they must hold.
type version struct {
	table    cow.Table[int]
	names    cow.Map[string, int]
	postings cow.Postings

	wantTable    map[uint32]int
	wantNames    map[string]int
	wantPostings map[string][]uint32
}

func (v version) edited(random *rand.Rand) version {
	v.wantTable, v.wantNames, v.wantPostings = maps.Clone(v.wantTable), maps.Clone(v.wantNames), maps.Clone(v.wantPostings)
	e := cow.NewEdition()
	v.names.Reserve(e, random.IntN(1500))
	for range random.IntN(200) {
		i, value := random.Uint32N(2000), random.Int()
		name, term, id := strconv.Itoa(int(i)), strconv.Itoa(int(i%7)), i%5
		v.table.Set(e, i, value)
		v.wantTable[i] = value
		if random.IntN(3) > 0 {
			v.names.Set(e, name, value)
			v.wantNames[name] = value
			v.postings.Add(e, term, id)
			v.wantPostings[term] = slices.Concat(v.wantPostings[term], []uint32{id})
			continue
		}
		v.names.Delete(e, name)
		delete(v.wantNames, name)
		v.postings.Remove(e, term, id)
		if at := slices.Index(v.wantPostings[term], id); at >= 0 {
			v.wantPostings[term] = slices.Delete(slices.Clone(v.wantPostings[term]), at, at+1)
		}
	}
	return v
}

func TestWritesNeverShowInEarlierCopies(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	versions := []version{{wantTable: map[uint32]int{}, wantNames: map[string]int{}, wantPostings: map[string][]uint32{}}}
	for range 40 {
		versions = append(versions, versions[len(versions)-1].edited(random))
	}
	for _, v := range versions {
		for i := range uint32(2500) {
			require.Equal(t, v.wantTable[i], v.table.Get(i))
			want, wanted := v.wantNames[strconv.Itoa(int(i))]
			got, found := v.names.Get(strconv.Itoa(int(i)))
			require.True(t, got == want && found == wanted, "key %d", i)
		}
		require.Equal(t, v.wantNames, maps.Collect(v.names.All()))
		for term, want := range v.wantPostings {
			require.True(t, slices.Equal(want, v.postings.Get(term)), "term %s", term)
		}
	}
}
