package proxy

import (
	"context"
	"slices"
	"strconv"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/usn"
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
	if len(entries) == 0 || !s.tree.Profile().ChangeNumbers {
		return entries, nil
	}
	if s.needs("uSNChanged") || s.needs("uSNCreated") {
		if at, known := s.position(ctx); known {
			for i, e := range entries {
				entries[i] = e.Stamped(s.session.proxy.usns, at)
			}
		}
	}
	if s.wanted.Names("parentGUID") {
		return entries, s.addParentGUIDs(ctx, entries)
	}
	return entries, nil
}

// needs reports whether the search returns or tests an attribute.
func (s *search) needs(attribute string) bool {
	for term := range s.Filter.Terms() {
		if s.isOneOf(term.Attribute, []string{attribute}) {
			return true
		}
	}
	return s.wanted.Includes(attribute)
}

// position asks the client's own controller how far it has got. During an outage, entries go without change numbers.
func (s *search) position(ctx context.Context) (at usn.Position, known bool) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	request := wire.Search{Filter: anyEntry, Attributes: []string{"highestCommittedUSN", "dsServiceName"}}
	_, err := s.session.upstream.Exchange(ctx, request.Message(), wire.EntryFunc(func(e wire.Entry) error {
		root, err := e.Decode()
		if err == nil {
			at.Controller = root.First("dsServiceName")
			at.Highest, err = strconv.ParseUint(root.First("highestCommittedUSN"), 10, 64)
		}
		return err
	}))
	return at, err == nil && at.Highest > 0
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
