package state

import (
	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/brake"
	"ldapd/internal/index/ledger"
)

// What each kind of row holds, in order.

func (c *codec) people(page *[]ledger.Person) {
	list(c, page, func(c *codec, p *ledger.Person) {
		c.texts(&p.Identity, &p.DN, &p.Login)
		number(c, &p.Replaces)
		if number(c, &p.Gone); c.version > 1 {
			c.flag(&p.Restored)
			for i := range p.Marks {
				number(c, &p.Marks[i])
			}
		}
	})
}

func (c *codec) group(g *ledger.Group) {
	if c.reading {
		*g = *ledger.EmptyGroup()
	}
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
	if c.version > 1 {
		c.flag(&g.Released)
		list(c, &g.Others, (*codec).text)
		for _, people := range []**roaring.Bitmap{&g.Withheld, &g.Left, &g.Joined, &g.Departed, &g.Stored, &g.Overruled} {
			c.bitmap(people)
		}
	}
}

func (c *codec) table(t *ledger.Table) {
	c.texts(&t.Key, &t.Place, &t.Name, &t.Entry, &t.Rule.Syntax, &t.Rule.Text, &t.Rule.ForEach)
	c.flag(&t.Rule.Subtree)
	c.flag(&t.Rule.Keep)
	number(c, &t.Strays)
	optional(c, &t.Limits, (*codec).limits)
	list(c, (*[]brake.Passage)(&t.Window), func(c *codec, p *brake.Passage) {
		c.time(&p.First)
		c.time(&p.At)
		c.text(&p.Group)
		c.flag(&p.Joined)
		list(c, &p.Facts, (*codec).fact)
		c.bitmap(&p.People)
	})
	dictionary(c, &t.Emptied, func(c *codec, g **ledger.Group) { optional(c, g, (*codec).group) })
}

func (c *codec) limits(l *brake.Limits) {
	number(c, &l.Percent)
	number(c, &l.Count)
	number(c, &l.Window)
}

func (c *codec) fact(f *brake.Fact) {
	c.texts(&f.Subject, &f.Value)
	c.flag(&f.Joined)
}

func (c *codec) delta(d *brake.Delta) {
	dictionary(c, d, func(c *codec, f *brake.Flips) {
		c.bitmap(&f.Joins)
		c.bitmap(&f.Leaves)
	})
}

func (c *codec) holds(all *[]*ledger.Hold) {
	list(c, all, func(c *codec, h **ledger.Hold) { optional(c, h, (*codec).hold) })
}

func (c *codec) hold(h *ledger.Hold) {
	c.time(&h.Since)
	c.time(&h.Began)
	c.time(&h.Last)
	c.flag(&h.Lingers)
	list(c, (*[]brake.Fact)(&h.Cause), (*codec).fact)
	c.texts(&h.Table, &h.Group)
	c.flag(&h.Joined)
	c.limits(&h.Limits)
	number(c, &h.Members)
	number(c, &h.Count)
	c.delta(&h.Waiting)
	c.delta(&h.Passed)
	dictionary(c, &h.Labels, func(c *codec, l *ledger.Label) { c.texts(&l.Name, &l.Table) })
	list(c, &h.Changes, (*codec).change)
}

func (c *codec) change(change *ledger.Change) {
	c.texts(&change.Group, (*string)(&change.Cause.Kind), &change.Cause.Text)
	c.flag(&change.Cause.WhileStopped)
	c.flag(&change.Joined)
	c.time(&change.At)
	c.bitmap(&change.People)
}

func (c *codec) release(r *ledger.Release) {
	c.texts(&r.Table, &r.By)
	c.delta(&r.Covers)
}

func (c *codec) source(s *ledger.Source) { c.texts(&s.URL, &s.Address, &s.File, &s.Digest) }

func (c *codec) movers(m *map[string]int64) { dictionary(c, m, number[int64]) }

func (c *codec) bindings(b *map[string][]string) {
	dictionary(c, b, func(c *codec, identifiers *[]string) { list(c, identifiers, (*codec).text) })
}
