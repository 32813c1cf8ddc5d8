package selection

import (
	"fmt"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/eval/typed"
	"ldapd/rules/internal/property"
)

// selectFrom judges the candidates, which are part of the population.
func (p *population) selectFrom(c run.Condition, candidates *roaring.Bitmap) outcome {
	switch c := c.(type) {
	case *run.Test:
		return p.selectTested(c, candidates)
	case *run.Junction:
		if c.Decisive == eval.True {
			return p.selectAny(c, candidates)
		}
		return p.selectAll(c, candidates)
	case *run.Negation:
		return p.selectFrom(c.Of, candidates).not(candidates)
	case *run.Membership:
		return p.selectMembers(c, candidates)
	case *run.Quantifier:
		return p.selectQuantified(c, candidates)
	case *run.Within:
		return p.selectWithin(c, candidates)
	}
	return p.scan(c, candidates)
}

func (p *population) selectAll(j *run.Junction, candidates *roaring.Bitmap) outcome {
	doubted := nobody
	for _, term := range j.CheapestFirst {
		if candidates.IsEmpty() {
			break
		}
		o := p.selectFrom(term, candidates)
		candidates, doubted = union(o.yes, o.unknown), union(doubted, o.unknown)
	}
	return outcome{without(candidates, doubted), roaring.And(candidates, doubted)}
}

func (p *population) selectAny(j *run.Junction, candidates *roaring.Bitmap) outcome {
	yes, unknown := roaring.New(), roaring.New()
	for _, term := range j.CheapestFirst {
		o := p.selectFrom(term, candidates)
		yes.Or(o.yes)
		unknown.Or(o.unknown)
	}
	return outcome{yes, without(unknown, yes)}
}

func (p *population) selectMembers(m *run.Membership, candidates *roaring.Bitmap) outcome {
	if !p.subjects || len(m.Of.Steps) > 0 {
		return p.scan(m, candidates)
	}
	yes, unknown := nobody, nobody
	for _, group := range m.Groups {
		members, doubted := p.e.World.Members(group.DN.Key())
		yes, unknown = union(yes, members), union(unknown, doubted)
	}
	o := outcome{roaring.And(yes, candidates), roaring.And(without(unknown, yes), candidates)}
	if m.Negated {
		return o.not(candidates)
	}
	return o
}

var (
	ownKey    = &run.Source{Signature: "own key", Steps: []run.Step{run.Itself(property.Identity)}}
	parentKey = &run.Source{Signature: "parent key", Steps: []run.Step{func(_ *run.Evaluation, of *typed.Value, out []typed.Value) []typed.Value {
		return append(out, typed.Value{Text: string(of.Entry.Key().Parent())})
	}}}
)

// selectWithin goes by the parents, of which there are few, and looks the base itself up.
func (p *population) selectWithin(w *run.Within, candidates *roaring.Bitmap) outcome {
	var tests []run.Condition
	if w.Scope.Covers(w.Base, w.Base) {
		byName := typed.Equality{Name: "name", Keys: func(v *typed.Value, keys []string) ([]string, bool) {
			return append(keys, string(w.Schema.Fold(directory.Key(v.Text)))), true
		}}
		tests = append(tests, &run.Test{Of: ownKey, Matcher: typed.Equal(byName, []string{string(w.Base)}, ""), Signature: "is " + string(w.Base)})
	}
	if w.Scope != directory.ScopeBase {
		below := typed.Matcher{Pass: func(_ *typed.Context, v *typed.Value) eval.Truth {
			parent := w.Schema.Fold(directory.Key(v.Text))
			return eval.TruthOf(parent == w.Base || w.Scope != directory.ScopeOne && parent.Within(w.Base))
		}}
		tests = append(tests, &run.Test{Of: parentKey, Matcher: below, Signature: fmt.Sprintf("below %d %s", w.Scope, w.Base)})
	}
	return p.selectAny(run.NewJunction(w.Span, eval.True, tests), candidates)
}

// testRecord is what a population knows of one test.
type testRecord struct {
	// scanned counts the entries that were judged one by one.
	scanned uint64
	known   bool
	outcome outcome
	notes   typed.Notes
}

// selectTested judges each distinct value once, and keeps the result for other
// rules. While the candidates are fewer than the values, it judges them instead.
func (p *population) selectTested(t *run.Test, candidates *roaring.Bitmap) outcome {
	if t.Signature == "" {
		return p.scan(t, candidates)
	}
	c := p.propertyIndex(t.Of)
	record := p.tests[t.Signature]
	if record == nil {
		record = &testRecord{}
		p.tests[t.Signature] = record
	}
	if !record.known {
		record.scanned += candidates.GetCardinality()
		if !canLookUp(t) && record.scanned < uint64(len(c.values)) && candidates != p.ids {
			return p.scan(t, candidates)
		}
		record.notes = p.e.NotesOf(func() { record.outcome, record.known = judgeValues(t, p.e, c), true })
	}
	p.e.Merge(c.notes)
	p.e.Merge(record.notes)
	o := record.outcome.among(p, candidates)
	if t.Negated {
		return o.not(candidates)
	}
	return o
}

func canLookUp(t *run.Test) bool { return t.Equality.Name != "" && !t.Every }

func judgeValues(t *run.Test, e *run.Evaluation, c *propertyIndex) outcome {
	var byTruth [eval.True + 1][]int
	judge := func(i int) {
		if truth := t.Matcher.Judge(&e.Context, &c.values[i]); truth != eval.TruthOf(t.Every) {
			byTruth[truth] = append(byTruth[truth], i)
		}
	}
	if canLookUp(t) {
		for _, i := range c.find(t.Equality, t.Wanted) {
			judge(i)
		}
	} else {
		for i := range c.values {
			judge(i)
		}
	}
	unknown := c.holdersOf(byTruth[eval.Unknown])
	if !t.Every {
		yes := c.holdersOf(byTruth[eval.True])
		return outcome{yes, without(unknown, yes)}
	}
	failed := c.holdersOf(byTruth[eval.False])
	if t.Single {
		failed = union(failed, c.several)
	}
	return outcome{without(without(c.some, failed), unknown), without(unknown, failed)}
}
