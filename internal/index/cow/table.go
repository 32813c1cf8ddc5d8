// Package cow holds copy-on-write collections. Copying one is free, and a write to the copy
// duplicates only the small part that it touches, so readers of the original need no lock.
//
// The zero value of each collection is empty and ready for use.
package cow

import (
	"slices"
	"sync/atomic"
)

// Edition names one writer's work on a copy. Parts made in an edition belong to it and are
// changed in place, which makes a bulk load as cheap as with plain slices and maps. An edition
// must not be used again once its collections are shared.
type Edition uint64

var editions atomic.Uint64

// NewEdition returns an edition that owns nothing yet.
func NewEdition() Edition { return Edition(editions.Add(1)) }

const chunkSize = 256

// Table maps small, dense numbers to values.
type Table[T any] struct {
	edition Edition
	chunks  []*chunk[T]
}

type chunk[T any] struct {
	edition Edition
	values  [chunkSize]T
}

// Get returns the value at i, which is zero if none was set.
func (t *Table[T]) Get(i uint32) (value T) {
	if n := int(i / chunkSize); n < len(t.chunks) && t.chunks[n] != nil {
		return t.chunks[n].values[i%chunkSize]
	}
	return value
}

// Set stores a value at i.
func (t *Table[T]) Set(e Edition, i uint32, value T) {
	if t.edition != e {
		t.edition, t.chunks = e, slices.Clone(t.chunks)
	}
	n := int(i / chunkSize)
	for len(t.chunks) <= n {
		t.chunks = append(t.chunks, nil)
	}
	switch shared := t.chunks[n]; {
	case shared == nil:
		t.chunks[n] = &chunk[T]{edition: e}
	case shared.edition != e:
		t.chunks[n] = &chunk[T]{edition: e, values: shared.values}
	}
	t.chunks[n].values[i%chunkSize] = value
}
