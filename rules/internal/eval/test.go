package eval

import (
	"fmt"

	"github.com/RoaringBitmap/roaring/v2"
)

// maxShown is how many values of a term an explanation lists.
const maxShown = 50

const noValue = "no value"

// matcher judges one value.
type matcher struct {
	pass func(e *evaluation, v *item) Truth
	// If keyer has a name, only values with one of the wanted keys can pass.
	keyer  keyer
	wanted []string
}

// test applies a matcher to the values of a source.
type test struct {
	label
	of *source
	matcher
	// matcherFor replaces matcher when the arguments are computed from the entry.
	matcherFor func(e *evaluation, at focus) matcher

	// every needs a value, and all to pass. single also allows no second value.
	every, single bool
	negated       bool
	// provisional is set when the arguments are only complete after Bind.
	provisional bool
	// signature is the same for tests that agree before negation. It is empty
	// if the result cannot be had from an index.
	signature string
}

func (t *test) effort() effort {
	switch {
	case t.signature == "":
		return byEntry
	case t.keyer.name == "" || t.every || t.negated:
		return byValue
	}
	return byLookup
}

func (t *test) judge(e *evaluation, at focus) Truth {
	values := t.of.read(e, at)
	truth := t.judgeValues(e, at, values)
	e.release(values)
	if t.negated {
		return truth.not()
	}
	return truth
}

func (t *test) judgeValues(e *evaluation, at focus, values []item) Truth {
	if len(values) == 0 || t.single && len(values) > 1 {
		return False
	}
	m := &t.matcher
	if t.matcherFor != nil {
		computed := t.matcherFor(e, at)
		m = &computed
	}
	result := truthOf(t.every)
	for i := range values {
		truth := m.judge(e, &values[i])
		if truth == truthOf(!t.every) {
			return truth
		} else if truth == Unknown {
			result = Unknown
		}
	}
	return result
}

func (m *matcher) judge(e *evaluation, v *item) Truth {
	if v.broken {
		return Unknown
	}
	return m.pass(e, v)
}

func (t *test) explain(e *evaluation, at focus) Explanation {
	var x Explanation
	noted := e.apart(func() { x = t.explanation(t.judge(e, at)) })
	values := t.of.read(e, at)
	defer e.release(values)
	for i := range values[:min(len(values), maxShown)] {
		if !values[i].broken {
			x.Values = append(x.Values, t.of.show(e, &values[i]))
		}
	}
	switch {
	case len(noted.problems) > 0:
		x.Note = noted.problems[0].Error()
	case len(values) == 0:
		x.Note = noValue
	case len(values) > maxShown:
		x.Note = fmt.Sprintf("%d more values are not shown", len(values)-maxShown)
	}
	return x
}

// testRecord is what a population knows of one test.
type testRecord struct {
	// scanned counts the entries that were judged one by one.
	scanned uint64
	known   bool
	outcome outcome
	notes   notes
}

// selectFrom judges each distinct value once, and keeps the result for other
// rules. While the candidates are fewer than the values, it judges them instead.
func (t *test) selectFrom(p *population, candidates *roaring.Bitmap) outcome {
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
		if !t.canLookUp() && record.scanned < uint64(len(c.values)) && candidates != p.ids {
			return p.scan(t, candidates)
		}
		record.notes = p.e.apart(func() { record.outcome, record.known = t.judgeColumn(p.e, c), true })
	}
	p.e.merge(c.notes)
	p.e.merge(record.notes)
	o := record.outcome.among(p, candidates)
	if t.negated {
		return o.not(candidates)
	}
	return o
}

func (t *test) canLookUp() bool { return t.keyer.name != "" && !t.every }

func (t *test) judgeColumn(e *evaluation, c *column) outcome {
	var byTruth [True + 1][]int
	judge := func(i int) {
		if truth := t.matcher.judge(e, &c.values[i]); truth != truthOf(t.every) {
			byTruth[truth] = append(byTruth[truth], i)
		}
	}
	if t.canLookUp() {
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
