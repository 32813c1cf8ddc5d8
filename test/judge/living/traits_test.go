package living

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// An aspect of a server's set-up has several traits, of which a site has one. The first is the plainest.
type aspect []string

type traits []string

func (ts traits) have(trait string) bool { return slices.Contains(ts, trait) }

// deal gives the site with this seed its traits. They are dealt like cards and not thrown like dice, so that the first
// few seeds have every trait among them.
func deal(t *testing.T, aspects []aspect, seed int) traits {
	if *only != "" {
		return chosen(t, aspects, strings.Split(*only, ","))
	}
	var dealt traits
	for i, a := range aspects {
		deck := rand.New(rand.NewPCG(uint64(seed/len(a)), uint64(i))).Perm(len(a))
		dealt = append(dealt, a[deck[seed%len(a)]])
	}
	return dealt
}

func chosen(t *testing.T, aspects []aspect, wanted traits) traits {
	require.Subset(t, slices.Concat(aspects...), []string(wanted), "-judge.only names a trait that this kind of server lacks")
	var all traits
	for _, a := range aspects {
		all = append(all, a[max(0, slices.IndexFunc(a, wanted.have))])
	}
	return all
}

// With the usual sweep, an answer about one user must come right by ldapd's looking. With a quick one, a member list
// must come right though nobody has asked about its members.
var sweepAspect = aspect{"usual-sweep", "quick-sweep"}

var nameAspect = aspect{"plain-names", "look-alikes", "surrogates"}

// names returns sets of names that one way of folding merges and another holds apart. Only the server knows which.
func (ts traits) names() []string {
	switch {
	case ts.have("look-alikes"):
		return []string{
			"ᵃlice", "ᵃlice", "ａlice", "ALICE", "cᵃrol", "cᵃrol", "ᵈave", "Straße", "Strasse", "İpek", "ipek", "ıpek",
			"ΟΔΟΣ", "οδος", "οδοσ", "ﬁona", "fiona", "Jos\u00e9", "Jose\u0301", "Jose", "Ⅳ", "iv", "\u212aim", "kim", "Doe, J+K",
		}
	case ts.have("surrogates"):
		// Java and some databases write an emoji as two surrogates, which is not UTF-8.
		return []string{"Kim \xed\xa0\xbd\xed\xb8\x80", "Kim \xed\xa0\xbd\xed\xb8\x81", "Kim 😀", "Kim \ufffd"}
	}
	return nil
}
