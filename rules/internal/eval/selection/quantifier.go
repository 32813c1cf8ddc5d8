package selection

import (
	"fmt"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/eval/typed"
)

// selectQuantified makes a population of the values, so that the inner condition has indexes too.
func (p *population) selectQuantified(q *run.Quantifier, candidates *roaring.Bitmap) outcome {
	if !p.subjects || q.Over.Signature == "" {
		return p.scan(q, candidates)
	}
	values := p.valuesOf(q)
	inner := values.selectFrom(q.Where, values.ids)
	decisive := inner.yes
	if q.All {
		decisive = inner.not(values.ids).yes
	}
	decided := values.ownersOf(decisive)
	o := outcome{decided, without(union(values.ownersOf(inner.unknown), values.broken), decided)}.among(p, candidates)
	if q.All {
		return o.not(candidates)
	}
	return o
}

// valuePopulation is the values of one source, as a population of their own.
type valuePopulation struct {
	*population
	owners []uint32
	// broken are the owners of values that could not be read.
	broken *roaring.Bitmap
	notes  typed.Notes
}

func (p *population) valuesOf(q *run.Quantifier) *valuePopulation {
	key := fmt.Sprint(q.Enters, q.Over.Signature)
	f, ok := p.values[key]
	if !ok {
		f = &valuePopulation{broken: roaring.New()}
		f.notes = p.e.NotesOf(func() { f.fill(p, q) })
		p.values[key] = f
	}
	p.e.Merge(f.notes)
	return f
}

func (f *valuePopulation) fill(p *population, q *run.Quantifier) {
	var members []run.Target
	for id := range roaring.Values(p.ids) {
		at := p.at(id)
		values := q.Over.Read(p.e, at)
		for _, v := range values {
			if v.Broken {
				f.broken.Add(id)
				continue
			}
			members, f.owners = append(members, q.Inner(at, &v)), append(f.owners, id)
		}
		p.e.Release(values)
	}
	ids := roaring.New()
	ids.AddRange(0, uint64(len(members)))
	f.population = newPopulation(p.e, ids, func(id uint32) run.Target { return members[id] })
}

func (f *valuePopulation) ownersOf(members *roaring.Bitmap) *roaring.Bitmap {
	ids := members.ToArray()
	for i, id := range ids {
		ids[i] = f.owners[id]
	}
	return roaring.BitmapOf(ids...)
}
