package cow

import (
	"hash/maphash"
	"iter"
	"maps"
)

// With a million keys, a write copies about a thousand of them.
const shardCount = 1024

var seed = maphash.MakeSeed()

// Map maps text to values.
type Map[K ~string, V any] struct {
	shards Table[shard[K, V]]
}

type shard[K ~string, V any] struct {
	edition Edition
	values  map[K]V
}

func shardOf[K ~string](key K) uint32 {
	return uint32(maphash.String(seed, string(key)) % shardCount)
}

// Get returns the value of a key, and whether there is one.
func (m *Map[K, V]) Get(key K) (V, bool) {
	value, found := m.shards.Get(shardOf(key)).values[key]
	return value, found
}

// Set stores the value of a key.
func (m *Map[K, V]) Set(e Edition, key K, value V) { m.own(e, key)[key] = value }

// Delete removes a key.
func (m *Map[K, V]) Delete(e Edition, key K) { delete(m.own(e, key), key) }

// Reserve makes room for about n keys in the shards that have none yet. Growing would hash each key again,
// which is slow once the keys have left the processor's cache.
func (m *Map[K, V]) Reserve(e Edition, n int) {
	for i := uint32(0); i < shardCount && n > shardCount; i++ {
		if m.shards.Get(i).values == nil {
			m.shards.Set(e, i, shard[K, V]{e, make(map[K]V, n/shardCount)})
		}
	}
}

// All yields every key and value, in no particular order.
func (m *Map[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		for i := range uint32(shardCount) {
			for key, value := range m.shards.Get(i).values {
				if !yield(key, value) {
					return
				}
			}
		}
	}
}

// own returns the shard of a key, ready to be written.
func (m *Map[K, V]) own(e Edition, key K) map[K]V {
	i := shardOf(key)
	current := m.shards.Get(i)
	if current.edition == e {
		return current.values
	}
	values := maps.Clone(current.values)
	if values == nil {
		values = map[K]V{}
	}
	m.shards.Set(e, i, shard[K, V]{e, values})
	return values
}
