package cow

import (
	"iter"
	"slices"
)

// Postings maps a term to the ids filed under it. An id that is added twice is listed twice.
//
// Add appends in place, beyond what older copies can see. So of all the copies of one
// Postings, only the newest may be written.
type Postings struct {
	lists Map[string, []uint32]
}

// Get returns the ids under a term. The caller must not change the slice.
func (p *Postings) Get(term string) []uint32 {
	ids, _ := p.lists.Get(term)
	return slices.Clip(ids)
}

// All yields every term with its ids, in no particular order.
func (p *Postings) All() iter.Seq2[string, []uint32] { return p.lists.All() }

// Reserve makes room for about n terms.
func (p *Postings) Reserve(e Edition, n int) { p.lists.Reserve(e, n) }

// Add files an id under a term.
func (p *Postings) Add(e Edition, term string, id uint32) {
	ids, _ := p.lists.Get(term)
	p.lists.Set(e, term, append(ids, id))
}

// Remove undoes one Add.
func (p *Postings) Remove(e Edition, term string, id uint32) {
	ids := p.Get(term)
	switch i := slices.Index(ids, id); {
	case i < 0:
	case len(ids) == 1:
		p.lists.Delete(e, term)
	default:
		p.lists.Set(e, term, slices.Concat(ids[:i], ids[i+1:]))
	}
}
