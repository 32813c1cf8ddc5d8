package groups

import (
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
)

// ErrNoUsers refuses a directory without users. That is far more often a fault, such as lost
// access rights, than the truth.
var ErrNoUsers = errors.New("no users were found")

// Load is a complete reading of the sources, made aside while the Index goes on working.
// It keeps only what differs from the state at its start, so a reload that finds little new
// needs little memory. Its methods are safe for concurrent use.
type Load struct {
	index *Index
	base  *State
	// replay holds what was applied meanwhile, which may be newer than what the load read.
	replay []edit // guarded by index.mu

	mu    sync.Mutex
	seen  []*roaring.Bitmap // by source: the entries of base that still exist
	fresh [][]*record       // by source: the records that are new or differ
	// These two are only kept if rules follow references.
	references map[string]struct{}        // values not yet examined by Wanted
	covered    map[directory.Key]struct{} // DNs that base lacks, and were added or asked for
}

// BeginLoad starts a load, which must end in Commit or Abort.
func (x *Index) BeginLoad() *Load {
	x.mu.Lock()
	defer x.mu.Unlock()
	l := &Load{
		index:      x,
		base:       x.current(),
		fresh:      make([][]*record, len(x.plan.sources)),
		references: map[string]struct{}{},
		covered:    map[directory.Key]struct{}{},
	}
	for range x.plan.sources {
		l.seen = append(l.seen, roaring.New())
	}
	x.loads[l] = struct{}{}
	return l
}

// Add takes one result of a source's search. It keeps nothing of the entry's memory.
func (l *Load) Add(source Source, entry *directory.Entry) {
	p := l.index.plan
	if !p.admits(source.ID, entry.DN.Key()) {
		return
	}
	known := l.base.find(source.ID, entry.DN.Key())
	r := p.sources[source.ID].pack(entry, known)

	l.mu.Lock()
	defer l.mu.Unlock()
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

// Wanted returns the queries for entries that rules refer to and no source has given. Call it
// after the sources, add the results as Index.Referenced, and repeat until it returns none.
func (l *Load) Wanted() []directory.Query {
	l.mu.Lock()
	defer l.mu.Unlock()
	var queries []directory.Query
	for _, value := range slices.Sorted(maps.Keys(l.references)) {
		if dn, ok := parseDN(value); ok && !l.has(dn.Key()) {
			l.covered[dn.Key()] = struct{}{}
			queries = append(queries, l.index.plan.sources[Referenced].at(dn))
		}
	}
	clear(l.references)
	return queries
}

func (l *Load) has(key directory.Key) bool {
	if _, covered := l.covered[key]; covered {
		return true
	}
	id, found := l.base.byKey.Get(key)
	return found && slices.ContainsFunc(referable, func(source SourceID) bool { return l.seen[source].Contains(id) })
}

// Abort gives the load up. After Commit it does nothing.
func (l *Load) Abort() {
	l.index.mu.Lock()
	defer l.index.mu.Unlock()
	delete(l.index.loads, l)
}

// Commit publishes the load. Whatever was not added counts as deleted, so it must be complete.
func (l *Load) Commit() error {
	x := l.index
	l.mu.Lock()
	defer l.mu.Unlock()
	x.mu.Lock()
	defer x.mu.Unlock()
	if _, open := x.loads[l]; !open {
		return errors.New("the load has ended, or a later one was committed")
	}
	delete(x.loads, l)
	if l.seen[Users].IsEmpty() && len(l.fresh[Users]) == 0 {
		return ErrNoUsers
	}
	clear(x.loads) // each measures against a state that this one replaces

	t := x.begin(x.plan.now())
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
	return nil
}
