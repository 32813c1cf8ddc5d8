// Package selection finds the members of a rule among many entries, and the rules worth running
// on an entry among many rules. It works through indexes, and must always agree with package run.
package selection

import (
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/eval/typed"
)

// Selector evaluates rules on a whole population.
type Selector struct{ subjects *population }

// Selection is what a rule says of a population.
type Selection struct {
	// Members are the ids for which the rule is True, and Unknown those for which
	// it is Unknown. Both are the caller's to keep.
	Members, Unknown *roaring.Bitmap
	// Problems are the first few stored values that could not be read.
	Problems []eval.Problem
	// Until, unless zero, is the earliest time at which the clock alone can
	// change the selection.
	Until time.Time
}

// NewSelector prepares to evaluate rules on the entries with the given ids.
func NewSelector(world eval.World, ids *roaring.Bitmap, entry func(id uint32) eval.Entry, now time.Time) *Selector {
	p := newPopulation(&run.Evaluation{Context: typed.Context{World: world, Now: now}}, ids, func(id uint32) run.Target { return run.Target{Entry: entry(id)} })
	p.subjects = true
	return &Selector{p}
}

// Select gives the same answers as running the rule on each entry.
func (s *Selector) Select(r run.Rule) Selection {
	p := s.subjects
	p.e.Notes = typed.Notes{}
	p.e.Forget()
	o := p.selectFrom(r.Root, p.ids)
	return Selection{Members: o.yes.Clone(), Unknown: o.unknown.Clone(), Problems: p.e.Problems, Until: r.Until(p.e)}
}

// population is a numbered set of things to judge, and what is known of them so far.
type population struct {
	e   *run.Evaluation
	ids *roaring.Bitmap
	at  func(id uint32) run.Target
	// subjects is set when the ids are those that the world knows.
	subjects bool

	indexes map[string]*propertyIndex // by the signature of a source
	tests   map[string]*testRecord    // by the signature of a test
	values  map[string]*valuePopulation
}

func newPopulation(e *run.Evaluation, ids *roaring.Bitmap, at func(uint32) run.Target) *population {
	return &population{
		e: e, ids: ids, at: at,
		indexes: map[string]*propertyIndex{}, tests: map[string]*testRecord{}, values: map[string]*valuePopulation{},
	}
}

// scan judges the candidates one by one.
func (p *population) scan(c run.Condition, candidates *roaring.Bitmap) outcome {
	o := outcome{roaring.New(), roaring.New()}
	for id := range roaring.Values(candidates) {
		switch p.e.Forget(); c.Judge(p.e, p.at(id)) {
		case eval.True:
			o.yes.Add(id)
		case eval.Unknown:
			o.unknown.Add(id)
		case eval.False:
		}
	}
	return o
}

// outcome splits candidates by truth; the rest are False. The bitmaps may be
// shared, so they are never changed.
type outcome struct{ yes, unknown *roaring.Bitmap }

var nobody = roaring.New()

func (o outcome) not(candidates *roaring.Bitmap) outcome {
	return outcome{without(without(candidates, o.yes), o.unknown), o.unknown}
}

// among narrows an outcome for the whole population to the candidates.
func (o outcome) among(p *population, candidates *roaring.Bitmap) outcome {
	if candidates == p.ids {
		return o
	}
	return outcome{roaring.And(o.yes, candidates), roaring.And(o.unknown, candidates)}
}

func union(a, b *roaring.Bitmap) *roaring.Bitmap {
	switch {
	case b == nil || b.IsEmpty():
		return a
	case a.IsEmpty():
		return b
	}
	return roaring.Or(a, b)
}

func without(a, b *roaring.Bitmap) *roaring.Bitmap {
	if a.IsEmpty() || b.IsEmpty() {
		return a
	}
	return roaring.AndNot(a, b)
}
