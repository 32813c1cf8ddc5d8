package eval

import (
	"github.com/RoaringBitmap/roaring/v2"
)

// column is the distinct values of a source in a population, and who holds each.
type column struct {
	values  []item
	holders [][]uint32
	// some have at least one value, and several have more.
	some, several *roaring.Bitmap
	indexes       map[string]*valueIndex // by the name of a keyer
	notes         notes
}

func (p *population) column(s *origin) *column {
	c, ok := p.columns[s.signature]
	if !ok {
		c = &column{some: roaring.New(), several: roaring.New(), indexes: map[string]*valueIndex{}}
		c.notes = p.e.apart(func() { c.fill(p, s) })
		p.columns[s.signature] = c
	}
	return c
}

func (c *column) fill(p *population, s *origin) {
	positions := map[valueKey]int{}
	for id := range roaring.Values(p.ids) {
		values := s.read(p.e, p.at(id))
		for _, v := range values {
			key := v.key()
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
		p.e.release(values)
	}
	for i := 0; s.holdsTimes() && i < len(c.values); i++ {
		if moment, ok := s.moment(&c.values[i]); ok {
			c.values[i].moment = &moment
		}
	}
}

// valueIndex finds the positions of a column's values by key.
type valueIndex struct {
	byKey      map[string][]int
	unreadable []int
}

// find returns the positions of the values that may equal one of the keys.
func (c *column) find(k keyer, wanted []string) []int {
	index, ok := c.indexes[k.name]
	if !ok {
		index = c.index(k)
		c.indexes[k.name] = index
	}
	positions := append([]int(nil), index.unreadable...)
	for _, key := range wanted {
		positions = append(positions, index.byKey[key]...)
	}
	return positions
}

func (c *column) index(k keyer) *valueIndex {
	index := &valueIndex{byKey: make(map[string][]int, len(c.values))}
	var keys []string
	for i := range c.values {
		var readable bool
		if keys, readable = k.keysOf(&c.values[i], keys); !readable {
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
func (c *column) holdersOf(positions []int) *roaring.Bitmap {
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
