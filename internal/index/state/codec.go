package state

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/brake"
	"ldapd/internal/index/ledger"
)

// codec packs values, or unpacks them: one description of a type serves both ways. A row for each
// person would double the time that ldapd takes to start, and JSON cannot hold every DN.
//
// Numbers are varints. Texts, lists and bitmaps (in Roaring's portable format) follow their length.
type codec struct {
	reading bool
	out     []byte
	in      string
	failed  bool
}

func pack[T any](into []byte, value *T, describe func(*codec, *T)) []byte {
	c := &codec{out: into}
	describe(c, value)
	return c.out
}

func unpack[T any](packed string, describe func(*codec, *T)) (*T, bool) {
	c, value := &codec{reading: true, in: packed}, new(T)
	describe(c, value)
	return value, !c.failed && c.in == ""
}

func number[N ~int | ~int64 | ~uint32](c *codec, n *N) {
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
	if !c.reading {
		data, _ := (*b).ToBytes() // writing to memory cannot fail
		packed = string(data)
	}
	if c.text(&packed); c.reading {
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

func (c *codec) people(page *[]ledger.Person) {
	list(c, page, func(c *codec, p *ledger.Person) {
		c.texts(&p.Identity, &p.DN, &p.Login)
		number(c, &p.Replaces)
		number(c, &p.Gone)
	})
}

func (c *codec) group(g *ledger.Group) {
	c.texts(&g.Key, &g.Table, &g.Name, &g.DN, &g.Description, &g.Error)
	number(c, &g.GIDNumber)
	list(c, &g.Attributes, func(c *codec, a *directory.Attribute) {
		c.text(&a.Name)
		list(c, &a.Values, (*codec).text)
	})
	c.time(&g.Created)
	c.time(&g.Modified)
	c.bitmap(&g.Members)
	c.bitmap(&g.Unknown)
	c.flag(&g.Incomplete)
	amended := g.Kept != g.Members
	if c.flag(&amended); amended {
		c.bitmap(&g.Kept)
	} else if c.reading {
		g.Kept = g.Members
	}
}

func (c *codec) table(t *ledger.Table) {
	c.texts(&t.Key, &t.Name, &t.Rule)
	drift, last := t.Window.Summary()
	held := t.Hold != nil
	dictionary(c, &drift, func(c *codec, f *brake.Flips) {
		c.bitmap(&f.Joins)
		c.bitmap(&f.Leaves)
	})
	c.time(&last)
	if c.flag(&held); c.reading {
		if t.Window = brake.Resume(drift, last, held); held {
			t.Hold = &ledger.Hold{Verdict: brake.Verdict{Held: true}}
		}
	}
	if held {
		c.hold(t.Hold)
	}
}

func (c *codec) hold(h *ledger.Hold) {
	c.time(&h.Since)
	for _, n := range []*int{&h.Limits.Percent, &h.Limits.Count, &h.Members, &h.Joins, &h.Leaves} {
		number(c, n)
	}
	number(c, &h.Limits.Window)
	c.text(&h.Error)
	dictionary(c, &h.Names, (*codec).text)
	list(c, &h.Changes, func(c *codec, change *ledger.Change) {
		c.texts(&change.Group, (*string)(&change.Cause.Kind), &change.Cause.Text)
		c.flag(&change.Cause.WhileStopped)
		c.flag(&change.Joined)
		c.time(&change.At)
		c.bitmap(&change.People)
	})
}

func (c *codec) bindings(b *map[string][]string) {
	dictionary(c, b, func(c *codec, identifiers *[]string) { list(c, identifiers, (*codec).text) })
}
