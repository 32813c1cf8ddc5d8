package eval

import (
	"fmt"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/rules/internal/property"
)

// selectFrom judges the candidates, which are part of the population.
func (p *population) selectFrom(c condition, candidates *roaring.Bitmap) outcome {
	switch c := c.(type) {
	case *test:
		return p.selectTested(c, candidates)
	case *junction:
		if c.decisive == True {
			return p.selectAny(c, candidates)
		}
		return p.selectAll(c, candidates)
	case *negation:
		return p.selectFrom(c.of, candidates).not(candidates)
	case *membership:
		return p.selectMembers(c, candidates)
	case *quantifier:
		return p.selectQuantified(c, candidates)
	case *within:
		return p.selectWithin(c, candidates)
	}
	return p.scan(c, candidates)
}

func (p *population) selectAll(j *junction, candidates *roaring.Bitmap) outcome {
	doubted := nobody
	for _, term := range j.byEffort {
		if candidates.IsEmpty() {
			break
		}
		o := p.selectFrom(term, candidates)
		candidates, doubted = union(o.yes, o.unknown), union(doubted, o.unknown)
	}
	return outcome{without(candidates, doubted), roaring.And(candidates, doubted)}
}

func (p *population) selectAny(j *junction, candidates *roaring.Bitmap) outcome {
	yes, unknown := roaring.New(), roaring.New()
	for _, term := range j.byEffort {
		o := p.selectFrom(term, candidates)
		yes.Or(o.yes)
		unknown.Or(o.unknown)
	}
	return outcome{yes, without(unknown, yes)}
}

func (p *population) selectMembers(m *membership, candidates *roaring.Bitmap) outcome {
	if !p.subjects || len(m.of.steps) > 0 {
		return p.scan(m, candidates)
	}
	yes, unknown := nobody, nobody
	for _, group := range m.groups {
		members, doubted := p.e.world.Members(group.DN.Key())
		yes, unknown = union(yes, members), union(unknown, doubted)
	}
	o := outcome{roaring.And(yes, candidates), roaring.And(without(unknown, yes), candidates)}
	if m.negated {
		return o.not(candidates)
	}
	return o
}

var (
	ownKey    = &origin{signature: "own key", steps: []step{itself(property.Identity)}}
	parentKey = &origin{signature: "parent key", steps: []step{func(_ *evaluation, of *item, out []item) []item {
		return append(out, item{text: string(of.entry.Key().Parent())})
	}}}
)

// selectWithin goes by the parents, of which there are few, and looks the base itself up.
func (p *population) selectWithin(w *within, candidates *roaring.Bitmap) outcome {
	var tests []condition
	if w.scope.Covers(w.base, w.base) {
		byName := keyer{"name", func(v *item, keys []string) ([]string, bool) {
			return append(keys, string(w.schema.Fold(directory.Key(v.text)))), true
		}}
		tests = append(tests, &test{of: ownKey, matcher: equality(byName, []string{string(w.base)}, ""), signature: "is " + string(w.base)})
	}
	if w.scope != directory.ScopeBase {
		below := matcher{pass: func(_ *context, v *item) Truth {
			parent := w.schema.Fold(directory.Key(v.text))
			return truthOf(parent == w.base || w.scope != directory.ScopeOne && parent.Within(w.base))
		}}
		tests = append(tests, &test{of: parentKey, matcher: below, signature: fmt.Sprintf("below %d %s", w.scope, w.base)})
	}
	return p.selectAny(newJunction(w.Span, True, tests), candidates)
}

// testRecord is what a population knows of one test.
type testRecord struct {
	// scanned counts the entries that were judged one by one.
	scanned uint64
	known   bool
	outcome outcome
	notes   notes
}

// selectTested judges each distinct value once, and keeps the result for other
// rules. While the candidates are fewer than the values, it judges them instead.
func (p *population) selectTested(t *test, candidates *roaring.Bitmap) outcome {
	if t.signature == "" {
		return p.scan(t, candidates)
	}
	c := p.column(t.of)
	record := p.tests[t.signature]
	if record == nil {
		record = &testRecord{}
		p.tests[t.signature] = record
	}
	if !record.known {
		record.scanned += candidates.GetCardinality()
		if !canLookUp(t) && record.scanned < uint64(len(c.values)) && candidates != p.ids {
			return p.scan(t, candidates)
		}
		record.notes = p.e.apart(func() { record.outcome, record.known = judgeColumn(t, p.e, c), true })
	}
	p.e.merge(c.notes)
	p.e.merge(record.notes)
	o := record.outcome.among(p, candidates)
	if t.negated {
		return o.not(candidates)
	}
	return o
}

func canLookUp(t *test) bool { return t.keyer.name != "" && !t.every }

func judgeColumn(t *test, e *evaluation, c *column) outcome {
	var byTruth [True + 1][]int
	judge := func(i int) {
		if truth := t.matcher.judge(&e.context, &c.values[i]); truth != truthOf(t.every) {
			byTruth[truth] = append(byTruth[truth], i)
		}
	}
	if canLookUp(t) {
		for _, i := range c.find(t.keyer, t.wanted) {
			judge(i)
		}
	} else {
		for i := range c.values {
			judge(i)
		}
	}
	unknown := c.holdersOf(byTruth[Unknown])
	if !t.every {
		yes := c.holdersOf(byTruth[True])
		return outcome{yes, without(unknown, yes)}
	}
	failed := c.holdersOf(byTruth[False])
	if t.single {
		failed = union(failed, c.several)
	}
	return outcome{without(without(c.some, failed), unknown), without(unknown, failed)}
}
