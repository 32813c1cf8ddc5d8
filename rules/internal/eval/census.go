package eval

import (
	"iter"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/rules/internal/property"
)

// maxCensusDepth bounds the quantifiers around a term, since each multiplies the values to hold.
const maxCensusDepth = 2

// Census is what a population has of the values that one term reads.
type Census struct {
	Type property.Type
	// Held is set if somebody has a value, and Met if one of the values passes.
	Held, Met bool
	// Values yields them as a rule would write them.
	Values iter.Seq[string]
}

// TakeCensus looks at one comparison, with any quantifiers around it,
// and ignores negation. The innermost quantifier may have an empty And in its place. It reports
// false where there is nothing to count: for a question about membership, or about nobody.
func TakeCensus(s *Selector, c condition) (Census, bool) {
	p := s.subjects
	for depth := 0; !p.ids.IsEmpty() && depth <= maxCensusDepth; depth++ {
		switch leaf := c.(type) {
		case *quantifier:
			if depth == maxCensusDepth {
				return Census{}, false
			}
			p, c = p.family(leaf).population, leaf.where
			if j, ok := c.(*junction); ok && len(j.terms) == 0 {
				return Census{Held: !p.ids.IsEmpty()}, true
			}
		case *test:
			return testCensus(leaf, p), leaf.matcherFor == nil
		case *within:
			met := !p.selectWithin(leaf, p.ids).yes.IsEmpty()
			return Census{Held: true, Met: met, Values: containers(p)}, true
		default:
			return Census{}, false
		}
	}
	return Census{}, false
}

func testCensus(t *test, p *population) Census {
	c := p.column(t.of)
	return Census{
		Type: t.of.field.Type, Held: len(c.values) > 0, Met: t.matcherFor == nil && passesAny(t, p.e, c),
		Values: func(yield func(string) bool) {
			for i := range c.values {
				for _, text := range spellingsOf(t, p.e, &c.values[i]) {
					if !yield(text) {
						return
					}
				}
			}
		},
	}
}

func passesAny(t *test, e *evaluation, c *column) bool {
	passes := func(i int) bool { return t.matcher.judge(&e.context, &c.values[i]) == True }
	if t.keyer.name != "" {
		return slices.ContainsFunc(c.find(t.keyer, t.wanted), passes)
	}
	for i := range c.values {
		if passes(i) {
			return true
		}
	}
	return false
}

func spellingsOf(t *test, e *evaluation, v *item) []string {
	switch kind := t.of.field.Type; {
	case v.broken:
		return nil
	case t.keyer.name != "" && (kind == property.Identity || kind == property.Reference):
		keys, _ := t.keyer.keysOf(v, nil)
		return keys
	}
	return []string{t.of.show(&e.context, v)}
}

// containers yields every name that has one of the entries below it.
func containers(p *population) iter.Seq[string] {
	return func(yield func(string) bool) {
		seen := map[directory.Key]bool{"": true}
		for id := range roaring.Values(p.ids) {
			for key := p.at(id).entry.Key().Parent(); !seen[key]; key = key.Parent() {
				if seen[key] = true; !yield(string(key)) {
					return
				}
			}
		}
	}
}
