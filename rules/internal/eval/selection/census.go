package selection

import (
	"iter"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/eval/typed"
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
func TakeCensus(s *Selector, c run.Condition) (Census, bool) {
	p := s.subjects
	for depth := 0; !p.ids.IsEmpty() && depth <= maxCensusDepth; depth++ {
		switch leaf := c.(type) {
		case *run.Quantifier:
			if depth == maxCensusDepth {
				return Census{}, false
			}
			p, c = p.valuesOf(leaf).population, leaf.Where
			if j, ok := c.(*run.Junction); ok && len(j.Terms) == 0 {
				return Census{Held: !p.ids.IsEmpty()}, true
			}
		case *run.Test:
			return testCensus(leaf, p), leaf.MatcherFor == nil
		case *run.Within:
			met := !p.selectWithin(leaf, p.ids).yes.IsEmpty()
			return Census{Held: true, Met: met, Values: containers(p)}, true
		default:
			return Census{}, false
		}
	}
	return Census{}, false
}

func testCensus(t *run.Test, p *population) Census {
	c := p.propertyIndex(t.Of)
	return Census{
		Type: t.Of.Field.Type, Held: len(c.values) > 0, Met: t.MatcherFor == nil && passesAny(t, p.e, c),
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

func passesAny(t *run.Test, e *run.Evaluation, c *propertyIndex) bool {
	passes := func(i int) bool { return t.Matcher.Judge(&e.Context, &c.values[i]) == eval.True }
	if t.Equality.Name != "" {
		return slices.ContainsFunc(c.find(t.Equality, t.Wanted), passes)
	}
	for i := range c.values {
		if passes(i) {
			return true
		}
	}
	return false
}

func spellingsOf(t *run.Test, e *run.Evaluation, v *typed.Value) []string {
	switch kind := t.Of.Field.Type; {
	case v.Broken:
		return nil
	case t.Equality.Name != "" && (kind == property.Identity || kind == property.Reference):
		keys, _ := t.Equality.KeysOf(v, nil)
		return keys
	}
	return []string{t.Of.Show(&e.Context, v)}
}

// containers yields every name that has one of the entries below it.
func containers(p *population) iter.Seq[string] {
	return func(yield func(string) bool) {
		seen := map[directory.Key]bool{"": true}
		for id := range roaring.Values(p.ids) {
			for key := p.at(id).Entry.Key().Parent(); !seen[key]; key = key.Parent() {
				if seen[key] = true; !yield(string(key)) {
					return
				}
			}
		}
	}
}
