package selection

import (
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/eval/typed"
)

// RuleIndex is the inverse of a Selector: given one entry, it finds the few programs
// out of many that are worth evaluating. It never changes once made, and is safe
// for concurrent use.
type RuleIndex struct {
	always  *roaring.Bitmap
	indexes map[indexName]*equalityIndex
}

type indexName struct{ source, equality string }

// equalityIndex holds the programs that need some value of one source.
type equalityIndex struct {
	of       *run.Source
	equality typed.Equality
	byKey    map[string][]uint32
	all      []uint32
}

func indexOf(t *run.Test) indexName { return indexName{t.Of.Signature, t.Equality.Name} }

// NewRuleIndex sorts programs by the values that they need. Nil ones never pass.
func NewRuleIndex(programs []run.Condition) *RuleIndex {
	shared := keyCounts{}
	for _, p := range programs {
		shared.count(p)
	}
	s := &RuleIndex{always: roaring.New(), indexes: map[indexName]*equalityIndex{}}
	for i, p := range programs {
		if p == nil {
			continue
		}
		tests, ok := shared.required(p)
		if !ok {
			s.always.AddInt(i)
		}
		for _, t := range tests {
			s.add(t, uint32(i))
		}
	}
	return s
}

func (s *RuleIndex) add(t *run.Test, program uint32) {
	m := s.indexes[indexOf(t)]
	if m == nil {
		m = &equalityIndex{of: t.Of, equality: t.Equality, byKey: map[string][]uint32{}}
		s.indexes[indexOf(t)] = m
	}
	m.all = append(m.all, program)
	for _, key := range t.Wanted {
		m.byKey[key] = append(m.byKey[key], program)
	}
}

// Pass returns the positions of the programs that may be True or Unknown for the
// entry. The others are False, whatever the time and the rest of the world.
func (s *RuleIndex) Pass(entry eval.Entry) *roaring.Bitmap {
	e := run.Begin(nil, time.Time{})
	defer e.End()
	passed := s.always.Clone()
	for _, m := range s.indexes {
		values := m.of.Read(e, run.Target{Entry: entry})
		for i := range values {
			var readable bool
			if e.Keys, readable = m.equality.KeysOf(&values[i], e.Keys); !readable {
				passed.AddMany(m.all)
				break
			}
			for _, key := range e.Keys {
				passed.AddMany(m.byKey[key])
			}
		}
		e.Release(values)
	}
	return passed
}

// keyCounts counts the tests that want each key.
type keyCounts map[wantedKey]int

type wantedKey struct {
	index indexName
	key   string
}

func (d keyCounts) count(c run.Condition) {
	if j, ok := c.(*run.Junction); ok {
		for _, term := range j.Terms {
			d.count(term)
		}
	} else if t, ok := c.(*run.Test); ok && needsKey(t) {
		for _, key := range t.Wanted {
			d[wantedKey{indexOf(t), key}]++
		}
	}
}

func (d keyCounts) of(tests []*run.Test) (total int) {
	for _, t := range tests {
		for _, key := range t.Wanted {
			total += d[wantedKey{indexOf(t), key}]
		}
	}
	return total
}

// needsKey reports whether the test is False for every entry that has none of the wanted keys.
func needsKey(t *run.Test) bool {
	return t.Equality.Name != "" && !t.Negated && t.Of.Own && !t.Provisional
}

// required returns tests of which one must pass unless the condition is False. Of
// the terms of an "and", it takes the one that the fewest other rules share.
func (d keyCounts) required(c run.Condition) (tests []*run.Test, ok bool) {
	if t, isTest := c.(*run.Test); isTest && needsKey(t) {
		return []*run.Test{t}, true
	}
	j, isJunction := c.(*run.Junction)
	if !isJunction {
		return nil, false
	}
	var perTerm [][]*run.Test
	for _, term := range j.Terms {
		if own, ok := d.required(term); ok {
			perTerm = append(perTerm, own)
		}
	}
	switch {
	case j.Decisive == eval.True && len(perTerm) == len(j.Terms):
		return slices.Concat(perTerm...), true
	case j.Decisive == eval.False && len(perTerm) > 0:
		return slices.MinFunc(perTerm, func(a, b []*run.Test) int { return d.of(a) - d.of(b) }), true
	}
	return nil, false
}
