package eval

import (
	"fmt"

	"github.com/RoaringBitmap/roaring/v2"
)

// selectQuantified makes a population of the values, so that the inner condition has indexes too.
func (p *population) selectQuantified(q *quantifier, candidates *roaring.Bitmap) outcome {
	if !p.subjects || q.over.signature == "" {
		return p.scan(q, candidates)
	}
	family := p.family(q)
	inner := family.selectFrom(q.where, family.ids)
	decisive := inner.yes
	if q.all {
		decisive = inner.not(family.ids).yes
	}
	decided := family.ownersOf(decisive)
	o := outcome{decided, without(union(family.ownersOf(inner.unknown), family.broken), decided)}.among(p, candidates)
	if q.all {
		return o.not(candidates)
	}
	return o
}

// family is the values of one source, as a population of their own.
type family struct {
	*population
	owners []uint32
	// broken are the owners of values that could not be read.
	broken *roaring.Bitmap
	notes  notes
}

func (p *population) family(q *quantifier) *family {
	key := fmt.Sprint(q.enters, q.over.signature)
	f, ok := p.families[key]
	if !ok {
		f = &family{broken: roaring.New()}
		f.notes = p.e.apart(func() { f.fill(p, q) })
		p.families[key] = f
	}
	p.e.merge(f.notes)
	return f
}

func (f *family) fill(p *population, q *quantifier) {
	var members []focus
	for id := range roaring.Values(p.ids) {
		at := p.at(id)
		values := q.over.read(p.e, at)
		for _, v := range values {
			if v.broken {
				f.broken.Add(id)
				continue
			}
			members, f.owners = append(members, q.inner(at, &v)), append(f.owners, id)
		}
		p.e.release(values)
	}
	ids := roaring.New()
	ids.AddRange(0, uint64(len(members)))
	f.population = newPopulation(p.e, ids, func(id uint32) focus { return members[id] })
}

func (f *family) ownersOf(members *roaring.Bitmap) *roaring.Bitmap {
	ids := members.ToArray()
	for i, id := range ids {
		ids[i] = f.owners[id]
	}
	return roaring.BitmapOf(ids...)
}
