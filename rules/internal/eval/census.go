package eval

import (
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// maxCensusDepth bounds the quantifiers around a term, since each multiplies the values to hold.
const maxCensusDepth = 2

// Census is what a population has of the values that one term reads.
type Census struct {
	Type property.Type
	// Attributes are those that the term reads, as the schema spells them.
	Attributes []string
	// Held is set if somebody has a value, and Met if one of the values passes.
	Held, Met bool
	// Values yields them as a rule would write them.
	Values iter.Seq[string]
}

// Written returns a program's language, text and tree.
func Written(p *Program) (syntax, text string, rule *tree.Rule) { return p.syntax, p.text, p.rule }

// TakeCensus looks at one comparison in the program's language, with any quantifiers around it,
// and ignores negation. The innermost quantifier may have an empty And in its place. It reports
// false where there is nothing to count: for a question about membership, or about nobody.
func TakeCensus(s *Selector, program *Program, term tree.Node) (Census, bool) {
	b, p := program.builder(), s.subjects
	c := b.condition(term, subjectScope(program.rule.Devices))
	if len(b.faults) > 0 || len(b.needs.Groups) > 0 || b.needs.AllGroups && !program.needs.AllGroups {
		return Census{}, false
	}
	for depth := 0; !p.ids.IsEmpty() && depth <= maxCensusDepth; depth++ {
		switch leaf := c.(type) {
		case *quantifier:
			if depth == maxCensusDepth {
				return Census{}, false
			}
			b.sign(leaf.over)
			p, c = p.family(leaf).population, leaf.where
			if j, ok := c.(*junction); ok && len(j.terms) == 0 {
				return Census{Held: !p.ids.IsEmpty()}, true
			}
		case *test:
			return b.testCensus(leaf, p), leaf.matcherFor == nil
		case *within:
			met := !leaf.selectFrom(p, p.ids).yes.IsEmpty()
			return Census{Held: true, Met: met, Values: containers(p)}, true
		default:
			return Census{}, false
		}
	}
	return Census{}, false
}

// sign gives a source of groups a signature. It can have one here, where no group is named.
func (b *builder) sign(s *source) {
	if s.signature == "" {
		s.signature = fmt.Sprint("stored groups ", s.onElement, len(s.steps), b.needs.Follows)
	}
}

func (b *builder) testCensus(t *test, p *population) Census {
	b.sign(t.of)
	c := p.column(t.of)
	return Census{
		Type: t.of.field.Type, Attributes: b.attributesRead(),
		// Units are looked up by Bind, which has its own warnings.
		Held: len(c.values) > 0, Met: b.hasNames || t.matcherFor == nil && t.passesAny(p.e, c),
		Values: func(yield func(string) bool) {
			for i := range c.values {
				for _, text := range t.spellingsOf(p.e, &c.values[i]) {
					if !yield(text) {
						return
					}
				}
			}
		},
	}
}

func (t *test) passesAny(e *evaluation, c *column) bool {
	passes := func(i int) bool { return t.matcher.judge(e, &c.values[i]) == True }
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

func (t *test) spellingsOf(e *evaluation, v *item) []string {
	switch kind := t.of.field.Type; {
	case v.broken:
		return nil
	case t.keyer.name != "" && (kind == property.Identity || kind == property.Reference):
		keys, _ := t.keyer.keysOf(v, nil)
		return keys
	}
	return []string{t.of.show(e, v)}
}

func (b *builder) attributesRead() []string {
	n := b.needs
	names := sortedSet(slices.Concat(n.Attributes, n.Referenced, n.UnitAttributes, slices.Concat(slices.Collect(maps.Values(n.Relations))...)))
	for i, name := range names {
		if t := b.profile.Schema.Attribute(name); t != nil {
			names[i] = t.Name
		}
	}
	return names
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
