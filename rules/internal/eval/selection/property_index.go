package selection

import (
	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/eval/typed"
)

// propertyIndex is the distinct values of a source in a population, and who holds each.
type propertyIndex struct {
	values  []typed.Value
	holders [][]uint32
	// some have at least one value, and several have more.
	some, several *roaring.Bitmap
	byEquality    map[string]*keyIndex // by the name of an Equality
	notes         typed.Notes
}

func (p *population) propertyIndex(s *run.Source) *propertyIndex {
	c, ok := p.indexes[s.Signature]
	if !ok {
		c = &propertyIndex{some: roaring.New(), several: roaring.New(), byEquality: map[string]*keyIndex{}}
		c.notes = p.e.NotesOf(func() { c.fill(p, s) })
		p.indexes[s.Signature] = c
	}
	return c
}

func (c *propertyIndex) fill(p *population, s *run.Source) {
	positions := map[typed.Key]int{}
	for id := range roaring.Values(p.ids) {
		values := s.Read(p.e, p.at(id))
		for _, v := range values {
			key := v.Key()
			i, seen := positions[key]
			if !seen {
				i, positions[key] = len(c.values), len(c.values)
				c.values, c.holders = append(c.values, v), append(c.holders, nil)
			}
			c.holders[i] = append(c.holders[i], id)
		}
		if len(values) > 0 {
			c.some.Add(id)
		}
		if len(values) > 1 {
			c.several.Add(id)
		}
		p.e.Release(values)
	}
	for i := 0; s.HoldsTimes() && i < len(c.values); i++ {
		if moment, ok := s.Moment(&c.values[i]); ok {
			c.values[i].Moment = &moment
		}
	}
}

// keyIndex finds the positions of an index's values by key.
type keyIndex struct {
	byKey      map[string][]int
	unreadable []int
}

// find returns the positions of the values that may equal one of the keys.
func (c *propertyIndex) find(k typed.Equality, wanted []string) []int {
	index, ok := c.byEquality[k.Name]
	if !ok {
		index = c.index(k)
		c.byEquality[k.Name] = index
	}
	positions := append([]int(nil), index.unreadable...)
	for _, key := range wanted {
		positions = append(positions, index.byKey[key]...)
	}
	return positions
}

func (c *propertyIndex) index(k typed.Equality) *keyIndex {
	index := &keyIndex{byKey: make(map[string][]int, len(c.values))}
	var keys []string
	for i := range c.values {
		var readable bool
		if keys, readable = k.KeysOf(&c.values[i], keys); !readable {
			index.unreadable = append(index.unreadable, i)
			continue
		}
		for _, key := range keys {
			index.byKey[key] = append(index.byKey[key], i)
		}
	}
	return index
}

// holdersOf returns everyone who holds one of the values at the positions.
func (c *propertyIndex) holdersOf(positions []int) *roaring.Bitmap {
	switch len(positions) {
	case 0:
		return nobody
	case 1:
		return roaring.BitmapOf(c.holders[positions[0]]...)
	}
	// The ids come in no order, which plain bits take much faster than a roaring bitmap.
	words := make([]uint64, c.some.Maximum()/64+1)
	for _, i := range positions {
		for _, id := range c.holders[i] {
			words[id/64] |= 1 << (id % 64)
		}
	}
	return roaring.FromDense(words, true)
}
