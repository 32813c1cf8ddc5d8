package state

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/cow"
)

// codec packs values, or unpacks them: one description of a type serves both ways. A row for each
// person would double the time that ldapd takes to start, and JSON cannot hold every DN.
//
// Numbers are varints. Texts, lists and bitmaps (in Roaring's portable format) follow their length.
type codec struct {
	version int32 // of the format
	reading bool
	out     []byte
	in      string
	failed  bool
}

func pack[T any](into []byte, value *T, describe func(*codec, *T)) []byte {
	c := &codec{version: format, out: into}
	describe(c, value)
	return c.out
}

func unpack[T any](packed string, version int32, describe func(*codec, *T)) (*T, bool) {
	value := new(T)
	return value, unpackInto(value, packed, version, describe)
}

func unpackInto[T any](value *T, packed string, version int32, describe func(*codec, *T)) bool {
	c := &codec{version: version, reading: true, in: packed}
	describe(c, value)
	return !c.failed && c.in == ""
}

func number[N ~int | ~int64 | ~uint16 | ~uint32](c *codec, n *N) {
	if !c.reading {
		c.out = binary.AppendVarint(c.out, int64(*n))
		return
	}
	value, size := binary.Varint([]byte(c.in[:min(len(c.in), binary.MaxVarintLen64)]))
	c.failed = c.failed || size <= 0
	*n, c.in = N(value), c.in[max(size, 0):]
}

// length reads no more than what is left could hold.
func (c *codec) length(n int) int {
	if number(c, &n); c.reading && (n < 0 || n > len(c.in)) {
		c.failed, n = true, 0
	}
	return n
}

func (c *codec) text(s *string) {
	if size := c.length(len(*s)); c.reading {
		*s, c.in = c.in[:size], c.in[size:]
	} else {
		c.out = append(c.out, *s...)
	}
}

func (c *codec) texts(all ...*string) {
	for _, s := range all {
		c.text(s)
	}
}

func (c *codec) flag(set *bool) {
	n := 0
	if *set {
		n = 1
	}
	if number(c, &n); c.reading {
		*set = n != 0
	}
}

func (c *codec) time(t *time.Time) {
	n := t.UnixMicro()
	if number(c, &n); c.reading {
		*t = fromMicro(n)
	}
}

func fromMicro(n int64) time.Time { return time.UnixMicro(n).UTC() }

func (c *codec) bitmap(b **roaring.Bitmap) {
	var packed string
	if !c.reading && !(*b).IsEmpty() {
		data, _ := (*b).ToBytes() // writing to memory cannot fail
		packed = string(data)
	}
	if c.text(&packed); c.reading && packed == "" {
		*b = cow.Nobody
	} else if c.reading {
		*b = roaring.New()
		c.failed = (*b).UnmarshalBinary([]byte(packed)) != nil || c.failed
	}
}

func list[T any](c *codec, items *[]T, describe func(*codec, *T)) {
	if size := c.length(len(*items)); c.reading && size > 0 {
		*items = make([]T, size)
	}
	for i := range *items {
		describe(c, &(*items)[i])
	}
}

func dictionary[M ~map[string]T, T any](c *codec, items *M, describe func(*codec, *T)) {
	keys := slices.Sorted(maps.Keys(*items))
	if list(c, &keys, (*codec).text); c.reading {
		*items = M{}
	}
	for _, key := range keys {
		value := (*items)[key]
		if describe(c, &value); c.reading {
			(*items)[key] = value
		}
	}
}

// optional describes a pointer that may be nil.
func optional[T any](c *codec, value **T, describe func(*codec, *T)) {
	present := *value != nil
	if c.flag(&present); present && c.reading {
		*value = new(T)
	}
	if present {
		describe(c, *value)
	}
}
