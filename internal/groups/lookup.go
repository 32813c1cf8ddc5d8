package groups

import (
	"iter"
	"slices"
	"strings"

	"ldapd/internal/directory"
)

// An entry is held under the key of the upstream's own spelling. This file finds it by a name that
// someone else has spelt (a client, the configuration, whoever wrote a reference), or by its values.

// resolve returns the key of the entry that the upstream takes a name for, or else the name.
func (s *store) resolve(key directory.Key) directory.Key {
	if _, found := s.byKey.Get(key); found {
		return key
	}
	folded := s.plan.profile.Schema.Fold(key)
	candidates := s.respelt.Get(string(folded))
	if id, found := s.byKey.Get(folded); found {
		candidates = append(candidates, id)
	}
	if len(candidates) == 1 {
		if r := s.anyRecord(candidates[0]); r != nil {
			return r.key
		}
	}
	return key
}

// referring returns the entries that a facet of references files under an entry.
func (s *store) referring(f facet, to directory.Key) []uint32 {
	return s.postings[f].Get(string(s.plan.profile.Schema.FoldReference(to)))
}

// referent returns the key of the entry that a term of such a facet stands for.
func (s *store) referent(term string) directory.Key {
	if key := s.resolve(directory.Key(term)); string(s.plan.profile.Schema.FoldReference(key)) == term {
		return key
	}
	return directory.Key(term)
}

// neighbourAt returns the real entry that has the name of a virtual group, or nil.
func (s *store) neighbourAt(dn directory.DN) *record {
	return s.find(Neighbours, s.resolve(speltKey(dn)))
}

// recordsOf returns the records that a source has for some ids, once each and sorted by DN,
// so that no answer depends on the order in which entries arrived.
func (s *store) recordsOf(source SourceID, ids []uint32) []*record {
	records := make([]*record, 0, len(ids))
	for _, id := range ids {
		if r := s.record(source, id); r != nil {
			records = append(records, r)
		}
	}
	slices.SortFunc(records, func(a, b *record) int { return strings.Compare(string(a.key), string(b.key)) })
	return slices.Compact(records)
}

// referrers returns the entries that have a DN among their values.
func (s *store) referrers(key directory.Key) []uint32 {
	ids := slices.Concat(s.referring(byReference, key), s.referring(byMember, key))
	for _, relation := range s.plan.relations {
		ids = append(ids, s.referring(ownerFacet(relation), key)...)
	}
	return ids
}

func (s *store) owned(relation SourceID, owner directory.Key) []*record {
	return s.recordsOf(relation, s.postings[ownerFacet(relation)].Get(string(owner)))
}

// filed returns the entries that a lookup has under a term.
func (s *store) filed(f facet, term string) []uint32 { return s.postings[f].Get(term) }

// terms yields all the terms of a lookup, with their entries.
func (s *store) terms(f facet) iter.Seq2[string, []uint32] { return s.postings[f].All() }
