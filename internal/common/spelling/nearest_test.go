package spelling

import (
	"slices"
	"testing"

	"github.com/agnivade/levenshtein"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestNearestAgreesWithAPlainScan(t *testing.T) {
	word := rapid.StringOfN(rapid.RuneFrom([]rune("abcü")), 1, 6, -1)
	for seed := range 300 {
		want, values := word.Example(seed), rapid.SliceOfN(word, 1, 8).Example(seed+1000)
		slices.Sort(values)
		best := slices.MinFunc(values, func(a, b string) int {
			return levenshtein.ComputeDistance(want, a) - levenshtein.ComputeDistance(want, b)
		})
		slices.Reverse(values)
		match, _ := NewSpeller().Nearest(want, slices.Values(values))
		require.Equal(t, best, match.Text, "%q in %q", want, values)
	}
}

func TestASpellerRunsOutOfPatience(t *testing.T) {
	s, values := &Speller{left: 1}, slices.Values([]string{"Sales Manager"})
	match, _ := s.NearestPart("manger", values)
	require.Equal(t, Match{"Sales Manager", true}, match)
	_, found := s.NearestPart("manger", values)
	require.False(t, found)
}
