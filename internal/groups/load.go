package groups

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
)

// ErrNoUsers refuses a directory without users. That is far more often a fault, such as lost
// access rights, than the truth.
var ErrNoUsers = errors.New("no users were found")

// load is a complete reading of the sources, made aside while the index goes on working.
// It keeps only what differs from the store at its start, so a reload that finds little new
// needs little memory.
type load struct {
	base *store

	seen  []*roaring.Bitmap // by source: the entries of base that still exist
	fresh [][]*record       // by source: the records that are new or differ
	// These two are only kept if rules follow references.
	references map[string]struct{}        // values not yet examined by wanted
	covered    map[directory.Key]struct{} // DNs that base lacks, and were added or asked for
}

// readAll reads every source, completely or not at all.
func readAll(ctx context.Context, base *store, search Searcher) (*load, error) {
	p := base.plan
	l := &load{base: base, fresh: make([][]*record, len(p.sources)), references: map[string]struct{}{}, covered: map[directory.Key]struct{}{}}
	for range p.sources {
		l.seen = append(l.seen, roaring.New())
	}
	for _, source := range p.Searches() {
		if err := l.read(ctx, search, source, source.Query); err != nil {
			return nil, err
		}
	}
	referenced := p.sources[Referenced]
	for wanted := l.wanted(); len(wanted) > 0; wanted = l.wanted() {
		for _, dn := range wanted {
			if err := l.read(ctx, search, *referenced, referenced.at(dn)); err != nil {
				return nil, err
			}
		}
	}
	if l.seen[Users].IsEmpty() && len(l.fresh[Users]) == 0 {
		users := p.sources[Users].Query
		return nil, fmt.Errorf("%w under %q with the filter %s", ErrNoUsers, users.Base, users.Filter)
	}
	return l, nil
}

func (l *load) read(ctx context.Context, search Searcher, source Source, query directory.Query) error {
	err := search(ctx, query, func(entry *directory.Entry) error {
		l.add(source, entry)
		return nil
	})
	if err == nil || (errors.Is(err, ErrNoSuchBase) && source.Optional) {
		return nil
	}
	return fmt.Errorf("reading %s at %q: %w", source.Name, query.Base, err)
}

// add takes one result of a source's search. It keeps nothing of the entry's memory.
func (l *load) add(source Source, entry *directory.Entry) {
	p := l.base.plan
	if !p.admits(source.ID, entry.DN.Key()) {
		return
	}
	known := l.base.find(source.ID, entry.DN.Key())
	r := pack(p.sources[source.ID].layout, entry, known)
	if known != nil {
		l.seen[source.ID].Add(known.id)
	} else if len(p.demand.follows) > 0 && slices.Contains(referable, source.ID) {
		l.covered[r.key] = struct{}{}
	}
	if r != known {
		l.fresh[source.ID] = append(l.fresh[source.ID], r)
	}
	for _, attribute := range p.demand.follows {
		for value := range r.each(attribute) {
			l.references[value] = struct{}{}
		}
	}
}

// wanted returns the DNs that the entries added since the last call refer to, and no source has given.
func (l *load) wanted() []directory.DN {
	var dns []directory.DN
	for _, value := range slices.Sorted(maps.Keys(l.references)) {
		if dn, ok := directory.AsDN(value); ok && !l.has(l.base.resolve(dn.Key())) {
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
	id, found := l.base.id(key)
	return found && slices.ContainsFunc(referable, func(source SourceID) bool { return l.seen[source].Contains(id) })
}

// into hands the load over to an editor. Whatever was not read counts as deleted.
func (l *load) into(ed *editor) {
	ed.reserve(len(l.fresh[Users]))
	for source := range SourceID(len(l.seen)) {
		for id := range roaring.Values(roaring.AndNot(l.base.Held(source), l.seen[source])) {
			ed.drop(source, l.base.record(source, id).key)
		}
		for _, r := range l.fresh[source] {
			ed.put(source, r)
		}
	}
	l.fresh, l.covered = nil, nil
}
