package proxy

import (
	"context"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/virtual"
)

// virtualLeg returns virtual entries.
type virtualLeg []*virtual.Entry

func (l virtualLeg) step(ctx context.Context, s *search) (leg, error) {
	s.expect(ctx, len(l))
	for i, entry := range l {
		if s.room == 0 {
			return l[i:], nil
		}
		if err := s.emit(s.tree.Encode(entry, s.wanted)); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

func (s *search) reachesVirtual() bool {
	return s.reader && s.baseKnown && s.tree.Reaches(s.base, s.Scope) && !s.Controls.WantsSubentries()
}

// findVirtual returns the virtual entries that the search finds.
func (s *search) findVirtual(ctx context.Context) ([]*virtual.Entry, error) {
	if !s.reachesVirtual() {
		return nil, nil
	}
	entries, err := s.complete(ctx, s.tree.Candidates(s.base, s.Scope, s.Filter))
	if err != nil {
		return nil, err
	}
	return s.tree.Select(ctx, entries, s.Filter)
}

// about returns a search that stands for another request's question about a virtual entry.
func (s *Session) about(tree virtual.Tree, key directory.Key, filter directory.Filter) *search {
	question := &search{Search: wire.Search{Filter: filter, Attributes: noAttributes}, session: s, tree: tree, reader: true}
	question.readRequest()
	question.base = key
	return question
}

// complete adds to virtual entries what the search needs of the attributes that rest on real entries.
func (s *search) complete(ctx context.Context, entries []*virtual.Entry) ([]*virtual.Entry, error) {
	if len(entries) == 0 {
		return nil, nil
	}
	if s.edits.memberOf || mentionsMemberOf(s.tree, s.Filter) {
		for i, e := range entries {
			entries[i] = e.Inside(s.layer().Parents(e.DN().Key()))
		}
	}
	if at, known := s.position(ctx); known {
		for i, e := range entries {
			entries[i] = e.Stamped(s.session.proxy.usns, at)
		}
	}
	if s.wanted.Names("parentGUID") {
		return entries, s.addParentGUIDs(ctx, entries)
	}
	return entries, nil
}

func (s *search) addParentGUIDs(ctx context.Context, entries []*virtual.Entry) error {
	parents := make([]string, len(entries))
	for i, e := range entries {
		parents[i] = e.DN().Parent().String()
	}
	found, err := s.readPlain(ctx, slices.Compact(slices.Sorted(slices.Values(parents))), []string{"objectGUID"})
	for i, parent := range parents {
		for guid := range found[parent].All() {
			entries[i] = entries[i].WithParentGUID(guid.Values()[0])
		}
	}
	return err
}
