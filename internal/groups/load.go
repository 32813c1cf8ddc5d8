package groups

import (
	"errors"
	"maps"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
)

// ErrNoUsers refuses a directory without users. That is far more often a fault, such as lost
// access rights, than the truth.
var ErrNoUsers = errors.New("no users were found")

// load is a complete reading of the sources, made aside while the Index goes on working.
// It keeps only what differs from the state at its start, so a reload that finds little new
// needs little memory.
type load struct {
	index *Index
	base  *State
	// replay holds what was applied meanwhile, which may be newer than what the load read.
	replay []edit // guarded by index.mu

	seen  []*roaring.Bitmap // by source: the entries of base that still exist
	fresh [][]*record       // by source: the records that are new or differ
	// These two are only kept if rules follow references.
	references map[string]struct{}        // values not yet examined by wanted
	covered    map[directory.Key]struct{} // DNs that base lacks, and were added or asked for
}

// beginLoad starts a load, and from then on collects for it what is applied.
func (x *Index) beginLoad() *load {
	x.mu.Lock()
	defer x.mu.Unlock()
	l := &load{
		index:      x,
		base:       x.current(),
		fresh:      make([][]*record, len(x.plan.sources)),
		references: map[string]struct{}{},
		covered:    map[directory.Key]struct{}{},
	}
	for range x.plan.sources {
		l.seen = append(l.seen, roaring.New())
	}
	x.loading = l
	return l
}

// add takes one result of a source's search. It keeps nothing of the entry's memory.
func (l *load) add(source Source, entry *directory.Entry) {
	p := l.index.plan
	if !p.admits(source.ID, entry.DN.Key()) {
		return
	}
	known := l.base.find(source.ID, entry.DN.Key())
	r := p.sources[source.ID].pack(entry, known)
	if known != nil {
		l.seen[source.ID].Add(known.id)
	} else if len(p.demand.follows) > 0 && slices.Contains(referable, source.ID) {
		l.covered[r.key] = struct{}{}
	}
	if r != known {
		l.fresh[source.ID] = append(l.fresh[source.ID], r)
	}
	for _, attribute := range p.demand.follows {
		for value := range fields(r.field(attribute)) {
			l.references[value] = struct{}{}
		}
	}
}

// wanted returns the DNs that the entries added since the last call refer to, and no source has given.
func (l *load) wanted() []directory.DN {
	var dns []directory.DN
	for _, value := range slices.Sorted(maps.Keys(l.references)) {
		if dn, ok := parseDN(value); ok && !l.has(l.base.resolve(dn.Key())) {
			l.covered[dn.Key()] = struct{}{}
			dns = append(dns, dn)
		}
	}
	clear(l.references)
	return dns
}

func (l *load) has(key directory.Key) bool {
	if _, covered := l.covered[key]; covered {
		return true
	}
	id, found := l.base.byKey.Get(key)
	return found && slices.ContainsFunc(referable, func(source SourceID) bool { return l.seen[source].Contains(id) })
}

func (l *load) end() {
	l.index.mu.Lock()
	defer l.index.mu.Unlock()
	l.index.loading = nil
}

// commit publishes the load. Whatever was not added counts as deleted, so it must be complete.
func (l *load) commit() {
	x := l.index
	x.mu.Lock()
	defer x.mu.Unlock()
	t := x.begin(x.plan.now())
	t.next.reserve(t.edition, len(l.fresh[Users]))
	for source := range SourceID(len(l.seen)) {
		for id := range roaring.Values(roaring.AndNot(l.base.held[source], l.seen[source])) {
			t.drop(source, l.base.record(source, id).key)
		}
		for _, r := range l.fresh[source] {
			t.put(source, r)
		}
	}
	t.apply(l.replay)
	l.fresh, l.covered, l.replay = nil, nil, nil
	t.commit()
	x.forgetFormerUsers()
	if t.first {
		x.saveBaseline()
	}
}
