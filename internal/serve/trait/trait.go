// Package trait finds a real filter that the members of a set pass and few others do, such as "(employeeType=staff)",
// so that the upstream need not send everyone. It goes by the values in the index, whatever rule, exception or hold
// made the set, and does no I/O.
//
// A trait only saves work. The upstream's values may be newer, and the client may not be allowed to test them, so
// whoever uses one must still account for every member.
package trait

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/store"
)

const (
	sampleSize = 256
	// mostValues bounds the terms on one attribute, since the upstream puts each to every entry.
	mostValues = 12
	// mostStrays is how many of a sample may lack the trait, such as those whom an include names.
	mostStrays = 4
	// mostNames bounds the exceptions in an exact filter.
	mostNames = 16
)

// Trait is, for each of some attributes, a few values of which a member has one.
type Trait struct {
	state   *groups.State
	members *roaring.Bitmap
	tests   []test
	// Others estimates how many subjects have it without being members.
	Others int
}

type test struct {
	attribute string
	values    []string
}

func (t test) passes(r *store.Record) bool {
	for value := range r.Each(t.attribute) {
		if slices.Contains(t.values, value) {
			return true
		}
	}
	return false
}

func (t test) filter() directory.Filter {
	terms := make([]directory.Filter, len(t.values))
	for i, value := range t.values {
		terms[i] = directory.Equal(t.attribute, value)
	}
	return directory.Or(terms...)
}

// Of returns nil unless it finds a trait that at least half of the other subjects lack.
func Of(state *groups.State, members *roaring.Bitmap) *Trait {
	outside := roaring.AndNot(state.Everyone(), members)
	inner, outer := records(state, members), records(state, outside)
	if len(inner) == 0 || len(outer) == 0 {
		return nil
	}
	var shared []test
	for _, attribute := range inner[0].Attributes() {
		if isPlain(state.Profile().Schema.Attribute(attribute)) {
			if t, found := sharedValues(inner, attribute); found {
				shared = append(shared, t)
			}
		}
	}
	slices.SortStableFunc(shared, func(a, b test) int { return cmp.Compare(len(a.values), len(b.values)) })
	trait, sampled := &Trait{state: state, members: members}, len(outer)
	for _, t := range shared {
		before := len(outer)
		if outer = slices.DeleteFunc(outer, func(r *store.Record) bool { return !t.passes(r) }); len(outer) < before {
			trait.tests = append(trait.tests, t)
		}
	}
	if trait.Others = int(outside.GetCardinality()) * len(outer) / sampled; 2*len(outer) > sampled {
		return nil
	}
	return trait
}

// isPlain leaves out what a server may have to work out for each entry that it tests, such as memberOf.
func isPlain(t *directory.AttributeType) bool {
	return t != nil && t.Equality != nil && !t.Operational && t.Kind <= directory.KindBoolean
}

// Sample picks n subjects, perhaps some twice. Even steps could fall in with a pattern in the directory.
func Sample(ids *roaring.Bitmap, n int) (picked []uint32) {
	dice, size := rand.New(rand.NewPCG(0, 0)), uint32(ids.GetCardinality())
	for i := 0; i < n && size > 0; i++ {
		id, _ := ids.Select(dice.Uint32N(size)) // fails only beyond the size
		picked = append(picked, id)
	}
	return picked
}

func records(state *groups.State, ids *roaring.Bitmap) (sample []*store.Record) {
	for _, id := range Sample(ids, sampleSize) {
		if r := state.Result().Subject(id); r != nil {
			sample = append(sample, r)
		}
	}
	return sample
}

// sharedValues takes the commonest value among those who have none of the values so far, until few are left.
func sharedValues(sample []*store.Record, attribute string) (t test, found bool) {
	t.attribute, sample = attribute, slices.Clone(sample)
	for len(sample) > 0 && len(t.values) < mostValues {
		counts := map[string]int{}
		for _, r := range sample {
			for value := range r.Each(attribute) {
				counts[value]++
			}
		}
		if len(counts) == 0 {
			break
		}
		best := slices.MaxFunc(slices.Collect(maps.Keys(counts)), func(a, b string) int { return cmp.Or(counts[a]-counts[b], cmp.Compare(a, b)) })
		if counts[best]*(mostValues-len(t.values)) < len(sample)-mostStrays || (counts[best] == 1 && len(sample) <= mostStrays) {
			break
		}
		t.values = append(t.values, best)
		sample = slices.DeleteFunc(sample, t.passes)
	}
	return t, len(t.values) > 0 && len(sample) <= mostStrays
}

// Filter selects those who have the trait.
func (t *Trait) Filter() directory.Filter {
	terms := make([]directory.Filter, len(t.tests))
	for i, test := range t.tests {
		terms[i] = test.filter()
	}
	return directory.And(terms...)
}

// Exact returns a filter that, among the users as the index has them, selects the members and nobody else. There is
// none if that would take many exceptions.
func (t *Trait) Exact() (f directory.Filter, found bool) {
	result, profile := t.state.Result(), t.state.Profile()
	matchers := make([]func(*store.Record) bool, len(t.tests))
	for i, test := range t.tests {
		matchers[i] = test.matcher(profile.Schema)
	}
	var without, with []directory.DN
	for id := range roaring.Values(t.state.Users()) {
		r := result.Subject(id)
		if r == nil { // gone, and still held in a group
			continue
		}
		has := !result.Inactive().Contains(id) && !slices.ContainsFunc(matchers, func(matches func(*store.Record) bool) bool { return !matches(r) })
		switch isMember := t.members.Contains(id); {
		case isMember && !has:
			with = append(with, r.ParsedDN())
		case !isMember && (has || r.HidesAny()): // the client may see more of them than the index does
			without = append(without, r.ParsedDN())
		}
		if len(with)+len(without) > mostNames {
			return f, false
		}
	}
	users := &t.state.Config().Users
	terms := []directory.Filter{t.Filter()}
	if users.Active != nil {
		terms = append(terms, *users.Active)
	}
	for _, dn := range without { // one by one: inside an "or", 389 finds nothing for a negated "or"
		terms = append(terms, directory.Not(profile.Naming(dn)))
	}
	return directory.And(directory.Or(directory.And(terms...), profile.Naming(with...)), users.Filter), true
}

// matcher is passes by the upstream's matching rule, to which "Staff" is "staff".
func (t test) matcher(schema *directory.Schema) func(*store.Record) bool {
	var assertions []*directory.Assertion
	for term := range t.filter().Terms() {
		if a := schema.Assertion(term); a != nil {
			assertions = append(assertions, a)
		}
	}
	known := map[string]bool{}
	return func(r *store.Record) bool {
		packed := r.Packed(t.attribute)
		matches, found := known[packed]
		if !found {
			values := r.Values(t.attribute)
			matches = slices.ContainsFunc(assertions, func(a *directory.Assertion) bool { return slices.ContainsFunc(values, a.Test) })
			known[packed] = matches
		}
		return matches
	}
}
