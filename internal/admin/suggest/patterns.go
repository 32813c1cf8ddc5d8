package suggest

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"ldapd/internal/admin/builder"
	"ldapd/internal/index/groups"
)

// minLikeness is how many different values must show a pattern. Fewer are a list.
const minLikeness = 3

// pattern is one or two words, and where they stand in a value.
type pattern struct {
	where position
	words string // in lower case
}

// Of two patterns that fit the same values, the one that comes first here admits fewer new ones.
type position int

const (
	atEnd position = iota
	atStart
	anywhere
)

// shortest keeps "IT" from finding "Security".
var shortest = [...]int{atEnd: 3, atStart: 2, anywhere: 4}

func (p pattern) matches(text string) bool {
	return [...]func(string, string) bool{strings.HasSuffix, strings.HasPrefix, strings.Contains}[p.where](text, p.words)
}

var word = regexp.MustCompile(`[\pL\pM\pN]+`)

// patternsIn returns those of one value, each with its words as they are spelt there.
func patternsIn(text string) map[pattern]string {
	found, words := map[pattern]string{}, word.FindAllStringIndex(text, -1)
	for i, first := range words {
		for _, last := range words[i:min(i+2, len(words))] {
			spelt := text[first[0]:last[1]]
			for where, stands := range [...]bool{atEnd: last[1] == len(text), atStart: first[0] == 0, anywhere: true} {
				if stands && len(spelt) >= shortest[where] {
					found[pattern{position(where), strings.ToLower(spelt)}] = spelt
				}
			}
		}
	}
	return found
}

func (v *vocabulary) like(property string, where position, words string) builder.Expression {
	switch where {
	case atEnd:
		return v.language.EndsWith(property, words)
	case atStart:
		return v.language.Test(property, builder.StartsWith, words)
	default:
		return v.language.Test(property, builder.Contains, words)
	}
}

// addPatterns adds the column for the words in an attribute's values, if the language finds them in any case.
func (v *vocabulary) addPatterns(a attribute) {
	c := &column{property: a.Name, readAs: a.Name, penalty: unusual, patterns: true, find: v.likenesses, sample: v.like(a.Name, atEnd, "sample")}
	if c.sample.String() != "" && !slices.Contains(caseSensitive, v.language) {
		v.add(c)
	}
}

// likenesses has a value for each set of values that a pattern picks out.
func (v *vocabulary) likenesses(state *groups.State, c *column) (values []*value) {
	plain := slices.SortedFunc(maps.Values(read(state, c.reader, false)), func(a, b *value) int { return slices.Compare(a.spellings, b.spellings) })
	texts, counts, spelt := make([]string, len(plain)), map[pattern]int{}, map[pattern]string{}
	for i, val := range plain {
		texts[i] = strings.ToLower(val.spellings[0])
		for p, words := range patternsIn(val.spellings[0]) {
			if counts[p]++; spelt[p] == "" || spelt[p] == strings.ToUpper(spelt[p]) {
				spelt[p] = words
			}
		}
	}
	maps.DeleteFunc(counts, func(_ pattern, count int) bool { return count < minLikeness })
	seen := map[string]bool{}
	for _, p := range slices.SortedFunc(maps.Keys(counts), func(a, b pattern) int {
		return cmp.Or(cmp.Compare(a.where, b.where), len(b.words)-len(a.words), strings.Compare(a.words, b.words))
	}) {
		val, matched := newValue(), []int(nil)
		for i, text := range texts {
			if p.matches(text) {
				matched = append(matched, i)
				val.Holders.Or(plain[i].Holders)
			}
		}
		if key := fmt.Sprint(matched); !seen[key] {
			seen[key], val.test, val.Penalty = true, v.like(c.property, p.where, spelt[p]), float64(p.where/anywhere)
			values = append(values, val)
		}
	}
	return values
}
