package eval

import (
	"fmt"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
)

// maxExplained is how many values of quantifiers one explanation goes through.
const maxExplained = 100

// quantifier tries a condition on each value of a source.
type quantifier struct {
	label
	over  *source
	where condition
	all   bool
	// enters is set when the values are entries, which the condition then reads.
	enters bool
	nested bool
}

// memoKey is all that the truth of a quantifier depends on.
type memoKey struct {
	quantifier *quantifier
	entry      directory.Key
	element    valueKey
}

func (q *quantifier) effort() effort { return byEntry }

func (q *quantifier) inner(at focus, v *item) focus {
	if q.enters {
		return focus{entry: v.entry}
	}
	return focus{entry: at.entry, element: v}
}

// judge remembers the truth of nested quantifiers, whose work would otherwise
// multiply with every level.
func (q *quantifier) judge(e *evaluation, at focus) Truth {
	if !q.nested {
		return q.judgeValues(e, at)
	}
	key := memoKey{quantifier: q, entry: at.entry.Key()}
	if q.over.onElement {
		key.element = at.element.key()
	}
	truth, known := e.memo[key]
	if !known {
		if truth = q.judgeValues(e, at); e.memo == nil {
			e.memo = map[memoKey]Truth{}
		}
		e.memo[key] = truth
	}
	return truth
}

func (q *quantifier) judgeValues(e *evaluation, at focus) Truth {
	values := q.over.read(e, at)
	defer e.release(values)
	result := truthOf(q.all)
	for i := range values {
		truth := Unknown
		if !values[i].broken {
			truth = q.where.judge(e, q.inner(at, &values[i]))
		}
		if truth == truthOf(!q.all) {
			return truth
		} else if truth == Unknown {
			result = Unknown
		}
	}
	return result
}

func (q *quantifier) explain(e *evaluation, at focus) Explanation {
	x := q.explanation(q.judge(e, at))
	values := q.over.read(e, at)
	defer e.release(values)
	if len(values) == 0 {
		x.Note = noValue
	}
	for i := range values {
		if e.explained++; e.explained > maxExplained {
			x.Note = fmt.Sprintf("%d more values are not shown", len(values)-i)
			break
		}
		if values[i].broken {
			x.Note = "a value cannot be read"
			continue
		}
		inner := q.where.explain(e, q.inner(at, &values[i]))
		one := label{q.Span, "for " + q.over.show(e, &values[i])}.explanation(inner.Truth)
		one.Children = []Explanation{inner}
		x.Children = append(x.Children, one)
	}
	return x
}

// selectFrom makes a population of the values, so that the inner condition has indexes too.
func (q *quantifier) selectFrom(p *population, candidates *roaring.Bitmap) outcome {
	if !p.subjects || q.over.signature == "" {
		return p.scan(q, candidates)
	}
	family := p.family(q)
	inner := q.where.selectFrom(family.population, family.ids)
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
