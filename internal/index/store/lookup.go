package store

import (
	"iter"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
)

// An entry is held under the key of the upstream's own spelling. This file finds it by a name that
// someone else has spelt (a client, the configuration, whoever wrote a reference), or by its values.

// Resolve returns the key of the entry that the upstream takes a name for, or else the name.
func (s *Store) Resolve(key directory.Key) directory.Key {
	if _, found := s.byKey.Get(key); found {
		return key
	}
	folded := s.Plan.Profile.Schema.Fold(key)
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

// Bearer returns one of the records of the entry that the upstream takes a name for, or nil.
func (s *Store) Bearer(key directory.Key) *Record {
	if id, found := s.byKey.Get(s.Resolve(key)); found {
		return s.anyRecord(id)
	}
	return nil
}

// HoldsAtOrBelow reports whether some entry lies at or below what the upstream takes a name for.
func (s *Store) HoldsAtOrBelow(key directory.Key) bool {
	fold := s.Plan.Profile.Schema.Fold
	if _, found := s.byKey.Get(s.Resolve(key)); found || s.IsBranch(key) {
		return true
	}
	folded := fold(key)
	for branch := range s.branches.All() {
		if fold(branch) == folded {
			return true
		}
	}
	return false
}

// Referring returns the entries that a lookup of references files under an entry.
func (s *Store) Referring(f plan.Lookup, to directory.Key) []uint32 {
	return s.postings[f].Get(string(s.Plan.Profile.Schema.FoldReference(to)))
}

// Referent returns the key of the entry that a term of such a lookup stands for.
func (s *Store) Referent(term string) directory.Key {
	if key := s.Resolve(directory.Key(term)); string(s.Plan.Profile.Schema.FoldReference(key)) == term {
		return key
	}
	return directory.Key(term)
}

// NeighbourAt returns the real entry that has the name of a virtual group, or nil.
func (s *Store) NeighbourAt(dn directory.DN) *Record {
	return s.Find(plan.Neighbours, s.Resolve(plan.SpeltKey(dn)))
}

// RecordsOf returns the records that a source has for some ids, once each and sorted by DN,
// so that no answer depends on the order in which entries arrived.
func (s *Store) RecordsOf(source plan.SourceID, ids []uint32) []*Record {
	records := make([]*Record, 0, len(ids))
	for _, id := range ids {
		if r := s.Record(source, id); r != nil {
			records = append(records, r)
		}
	}
	slices.SortFunc(records, func(a, b *Record) int { return strings.Compare(string(a.key), string(b.key)) })
	return slices.Compact(records)
}

// Referrers returns the entries that have a DN among their values.
func (s *Store) Referrers(key directory.Key) []uint32 {
	ids := slices.Concat(s.Referring(plan.ByReference, key), s.Referring(plan.ByMember, key))
	for _, relation := range s.Plan.Relations {
		ids = append(ids, s.Referring(plan.ByOwnerIn(relation), key)...)
	}
	return ids
}

// Owned returns the entries of a relation that an entry owns.
func (s *Store) Owned(relation plan.SourceID, owner directory.Key) []*Record {
	return s.RecordsOf(relation, s.postings[plan.ByOwnerIn(relation)].Get(string(owner)))
}

// Filed returns the entries that a lookup has under a term.
func (s *Store) Filed(f plan.Lookup, term string) []uint32 { return s.postings[f].Get(term) }

// Terms yields all the terms of a lookup, with their entries.
func (s *Store) Terms(f plan.Lookup) iter.Seq2[string, []uint32] { return s.postings[f].All() }

// HasTerms reports whether a lookup has anything filed.
func (s *Store) HasTerms(f plan.Lookup) bool {
	for range s.Terms(f) {
		return true
	}
	return false
}

// First returns the first of a source's records that passes a test, or nil.
func (s *Store) First(source plan.SourceID, test func(*Record) bool) *Record {
	for id := range roaring.Values(s.Held(source)) {
		if r := s.Record(source, id); test(r) {
			return r
		}
	}
	return nil
}
