package reading

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// ErrNoUsers refuses a directory without users. That is far more often a fault, such as lost
// access rights, than the truth.
var ErrNoUsers = errors.New("no users were found")

// Load is a complete reading of the sources, made aside while the index goes on working.
// It keeps only what differs from the store at its start, so a reload that finds little new
// needs little memory.
type Load struct {
	base     *store.Store
	thorough bool
	focused  bool // see ReadAbout
	reads    int  // of single subjects, if so

	seen  []*roaring.Bitmap // by source: the entries of base that still exist
	fresh [][]*store.Record // by source: the records that are new or differ, or may yet
	// These two are only kept if rules follow references.
	references map[string]struct{}        // values not yet examined by wanted
	covered    map[directory.Key]struct{} // DNs that base lacks, and were added or asked for
}

func newLoad(base *store.Store, thorough bool) *Load {
	p := base.Plan
	l := &Load{base: base, thorough: thorough && p.Profile.Guarded, fresh: make([][]*store.Record, len(p.Sources)), references: map[string]struct{}{}, covered: map[directory.Key]struct{}{}}
	for range p.Sources {
		l.seen = append(l.seen, roaring.New())
	}
	return l
}

// ReadAll reads every source, completely or not at all. For thorough, see [MarkHidden].
func ReadAll(ctx context.Context, base *store.Store, search Searcher, thorough bool) (*Load, error) {
	l := newLoad(base, thorough)
	for _, source := range base.Plan.Searches() {
		if err := l.read(ctx, search, source, source.Query); err != nil {
			return nil, err
		}
	}
	if err := l.readOthers(ctx, search); err != nil {
		return nil, err
	}
	return l.finish(ctx, search)
}

// readReferenced follows the references, and returns the names of the entries that cannot be read.
func (l *Load) readReferenced(ctx context.Context, search Searcher) (names []*store.Record, err error) {
	referenced := l.base.Plan.Sources[plan.Referenced]
	for wanted := l.wanted(); len(wanted) > 0; wanted = l.wanted() {
		for _, dn := range wanted {
			var subject *directory.Entry
			if l.focused {
				subject, err = l.readSubject(ctx, search, dn)
			}
			var change Change
			if subject == nil && err == nil {
				change, err = readOne(ctx, referenced, search, dn)
			}
			switch {
			case err != nil:
				return nil, err
			case change.examined:
				names = append(names, change.Edit(l.base.Plan).Record)
			case change.Entry != nil:
				l.add(*referenced, change.Entry)
			}
		}
	}
	return names, nil
}

func (l *Load) finish(ctx context.Context, search Searcher) (*Load, error) {
	p := l.base.Plan
	names, err := l.readReferenced(ctx, search)
	if err != nil {
		return nil, err
	}
	if l.seen[plan.Users].IsEmpty() && len(l.fresh[plan.Users]) == 0 {
		users := p.Sources[plan.Users].Query
		return nil, fmt.Errorf("%w under %q with the filter %s", ErrNoUsers, users.Base, users.Filter)
	}
	if err := l.markHidden(ctx, search); err != nil {
		return nil, err
	}
	l.fresh[plan.Referenced] = append(l.fresh[plan.Referenced], slices.DeleteFunc(names, func(r *store.Record) bool { return r == nil })...)
	l.dropKnown()
	return l, nil
}

func (l *Load) markHidden(ctx context.Context, search Searcher) error {
	for id, source := range l.base.Plan.Sources {
		if source == nil || !source.Profile.Guarded {
			continue
		}
		hidden, err := findHidden(ctx, l.base, search, source, l.fresh[id])
		if err != nil {
			return err
		}
		for i, r := range l.fresh[id] {
			l.fresh[id][i] = r.Hiding(hidden[r])
		}
		unsearchable, err := findUnsearchable(ctx, search, source)
		if err != nil {
			return err
		}
		if len(unsearchable) > 0 { // the base stands for the entries that could not be found
			l.fresh[id] = append(l.fresh[id], store.Pack(source.Layout, &directory.Entry{DN: source.Query.Base}, nil).Hiding(unsearchable))
		}
	}
	return nil
}

// dropKnown leaves only the records that differ.
func (l *Load) dropKnown() {
	for source := range plan.SourceID(len(l.fresh)) {
		l.fresh[source] = slices.DeleteFunc(l.fresh[source], func(r *store.Record) bool {
			known := l.base.Find(source, r.Key())
			if known != nil {
				l.seen[source].Add(known.ID())
			}
			return r.Equal(known)
		})
	}
}

func (l *Load) read(ctx context.Context, search Searcher, source plan.Source, query directory.Query) error {
	err := search(ctx, query, func(entry *directory.Entry) error {
		l.add(source, entry)
		return nil
	})
	if err == nil || (errors.Is(err, directory.ErrNoSuchBase) && source.Optional) {
		return nil
	}
	return fmt.Errorf("reading %s at %q: %w", source.Name, query.Base, err)
}

// add takes one result of a source's search. It keeps nothing of the entry's memory.
func (l *Load) add(source plan.Source, entry *directory.Entry) {
	p := l.base.Plan
	if !p.Admits(source.ID, entry.DN.Key()) {
		return
	}
	known := l.base.Find(source.ID, entry.DN.Key())
	r := store.Pack(p.Sources[source.ID].Layout, entry, known)
	if known != nil {
		l.seen[source.ID].Add(known.ID())
	} else if len(p.Reads.Follows) > 0 && slices.Contains(plan.Referable, source.ID) {
		l.covered[r.Key()] = struct{}{}
	}
	if r != known || l.thorough {
		l.fresh[source.ID] = append(l.fresh[source.ID], r)
	}
	for _, attribute := range p.Reads.Follows {
		for value := range r.Each(attribute) {
			l.references[value] = struct{}{}
		}
	}
}

// wanted returns the DNs that the entries added since the last call refer to, and no source has given.
func (l *Load) wanted() []directory.DN {
	var dns []directory.DN
	for _, value := range slices.Sorted(maps.Keys(l.references)) {
		if dn, ok := directory.AsDN(value); ok && !l.has(l.base.Resolve(dn.Key())) {
			l.covered[dn.Key()] = struct{}{}
			dns = append(dns, dn)
		}
	}
	clear(l.references)
	return dns
}

func (l *Load) has(key directory.Key) bool {
	if _, covered := l.covered[key]; covered {
		return true
	}
	id, found := l.base.ID(key)
	return found && slices.ContainsFunc(plan.Referable, func(source plan.SourceID) bool { return l.seen[source].Contains(id) })
}

// Into hands the load over to an editor. Whatever was not read counts as deleted.
func (l *Load) Into(ed *store.Editor) {
	ed.Reserve(len(l.fresh[plan.Users]))
	for source := range plan.SourceID(len(l.seen)) {
		for id := range roaring.Values(roaring.AndNot(l.base.Held(source), l.seen[source])) {
			ed.Drop(source, l.base.Record(source, id).Key())
		}
		for _, r := range l.fresh[source] {
			ed.Put(source, r)
		}
	}
	l.fresh, l.covered = nil, nil
}
