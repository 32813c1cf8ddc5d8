package eval

import (
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"
)

// Sieve is the inverse of a Selector: given one entry, it finds the few programs
// out of many that are worth evaluating. It never changes once made, and is safe
// for concurrent use.
type Sieve struct {
	always *roaring.Bitmap
	meshes map[meshName]*mesh
}

type meshName struct{ source, keyer string }

// mesh holds the programs that need some value of one source.
type mesh struct {
	of    *origin
	keyer keyer
	byKey map[string][]uint32
	all   []uint32
}

func meshOf(t *test) meshName { return meshName{t.of.signature, t.keyer.name} }

// NewSieve sorts programs by the values that they need. Nil ones never pass.
func NewSieve(programs []condition) *Sieve {
	shared := demand{}
	for _, p := range programs {
		shared.count(p)
	}
	s := &Sieve{always: roaring.New(), meshes: map[meshName]*mesh{}}
	for i, p := range programs {
		if p == nil {
			continue
		}
		guards, ok := shared.guards(p)
		if !ok {
			s.always.AddInt(i)
		}
		for _, t := range guards {
			s.add(t, uint32(i))
		}
	}
	return s
}

func (s *Sieve) add(t *test, program uint32) {
	m := s.meshes[meshOf(t)]
	if m == nil {
		m = &mesh{of: t.of, keyer: t.keyer, byKey: map[string][]uint32{}}
		s.meshes[meshOf(t)] = m
	}
	m.all = append(m.all, program)
	for _, key := range t.wanted {
		m.byKey[key] = append(m.byKey[key], program)
	}
}

// Pass returns the positions of the programs that may be True or Unknown for the
// entry. The others are False, whatever the time and the rest of the world.
func (s *Sieve) Pass(entry Entry) *roaring.Bitmap {
	e := beginEvaluation(nil, time.Time{})
	defer e.end()
	passed := s.always.Clone()
	for _, m := range s.meshes {
		values := m.of.read(e, focus{entry: entry})
		for i := range values {
			var readable bool
			if e.keys, readable = m.keyer.keysOf(&values[i], e.keys); !readable {
				passed.AddMany(m.all)
				break
			}
			for _, key := range e.keys {
				passed.AddMany(m.byKey[key])
			}
		}
		e.release(values)
	}
	return passed
}

// demand counts the tests that want each key.
type demand map[wantedKey]int

type wantedKey struct {
	mesh meshName
	key  string
}

func (d demand) count(c condition) {
	if j, ok := c.(*junction); ok {
		for _, term := range j.terms {
			d.count(term)
		}
	} else if t, ok := c.(*test); ok && canGuard(t) {
		for _, key := range t.wanted {
			d[wantedKey{meshOf(t), key}]++
		}
	}
}

func (d demand) of(guards []*test) (total int) {
	for _, t := range guards {
		for _, key := range t.wanted {
			total += d[wantedKey{meshOf(t), key}]
		}
	}
	return total
}

// canGuard reports whether the test is False for every entry that has none of the wanted keys.
func canGuard(t *test) bool { return t.keyer.name != "" && !t.negated && t.of.own && !t.provisional }

// guards returns tests of which one must pass unless the condition is False. Of
// the terms of an "and", it takes the one that the fewest other rules share.
func (d demand) guards(c condition) (guards []*test, ok bool) {
	if t, isTest := c.(*test); isTest && canGuard(t) {
		return []*test{t}, true
	}
	j, isJunction := c.(*junction)
	if !isJunction {
		return nil, false
	}
	var guarded [][]*test
	for _, term := range j.terms {
		if own, ok := d.guards(term); ok {
			guarded = append(guarded, own)
		}
	}
	switch {
	case j.decisive == True && len(guarded) == len(j.terms):
		return slices.Concat(guarded...), true
	case j.decisive == False && len(guarded) > 0:
		return slices.MinFunc(guarded, func(a, b []*test) int { return d.of(a) - d.of(b) }), true
	}
	return nil, false
}
