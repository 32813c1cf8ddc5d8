package backend

import (
	"context"
	"errors"
	"iter"
	"maps"
	"slices"

	"ldapd/internal/common/directory"
)

const (
	// samplesEach members are read for each kind and place of group, and for each place of member. maxSamples bounds them all.
	samplesEach = 3
	maxSamples  = 300
	maxChains   = 30
)

// LearnMemberOf tells a profile how the server keeps memberOf below a base: from its configuration if the service account
// may read that, and otherwise from the groups and values that are there. Only an outage is an error.
func (s *Server) LearnMemberOf(ctx context.Context, profile *directory.Profile, base directory.DN) error {
	query, varies := profile.MemberOfConfig()
	if !varies || profile.Schema.Attribute("memberOf").Added {
		return nil
	}
	entries, err := s.all(ctx, query)
	if !errors.Is(err, ErrUnavailable) && !profile.ReadMemberOf(entries, base) {
		err = s.sampleMemberOf(ctx, profile, base)
	}
	if errors.Is(err, ErrUnavailable) {
		return err
	}
	return context.Cause(ctx)
}

func (s *Server) all(ctx context.Context, query directory.Query) (entries []*directory.Entry, err error) {
	err = s.Search(ctx, query, func(entry *directory.Entry) error {
		entries = append(entries, entry)
		return nil
	})
	return entries, err
}

// A sample is a group's listing of a member, and whether the member's memberOf shows that.
type sample struct {
	kind          directory.GroupKind
	group, member directory.DN
	shown         bool
}

func (s *Server) sampleMemberOf(ctx context.Context, profile *directory.Profile, base directory.DN) error {
	samples, groups, err := s.drawSamples(ctx, profile, base)
	if err != nil {
		return err
	}
	var taken []sample
	for _, one := range samples {
		member, err := s.read(ctx, one.member, "memberOf", "objectClass")
		if err != nil {
			return err
		}
		if one.shown = isMemberOf(profile, member, one.group); len(member.Attributes) > 0 {
			taken = append(taken, one)
		}
	}
	profile.MemberOf = inferSetup(taken, profile.MemberOfHasScopes)
	return s.sampleNesting(ctx, profile, groups)
}

func isMemberOf(profile *directory.Profile, member *directory.Entry, group directory.DN) bool {
	return profile.Schema.Compile(directory.Equal("memberOf", group.String()))(member) == directory.True
}

// namesIn returns the names in a group's lists.
func namesIn(group *directory.Entry, lists ...string) iter.Seq[directory.DN] {
	return func(yield func(directory.DN) bool) {
		for _, list := range lists {
			for _, value := range group.Values(list) {
				if dn, ok := directory.MemberDN(value); ok && !dn.IsRoot() && !dn.Equal(group.DN) && !yield(dn) {
					return
				}
			}
		}
	}
}

// drawSamples also returns the groups that list someone.
func (s *Server) drawSamples(ctx context.Context, profile *directory.Profile, base directory.DN) (samples []sample, groups map[directory.Key]*directory.Entry, err error) {
	type stratum struct {
		kind  directory.GroupKind
		place directory.Key
	}
	drawn, classes := map[stratum]int{}, map[string][]string{}
	var terms []directory.Filter
	for _, list := range directory.DNLists {
		classes[list] = profile.Schema.ClassesWith(list)
		for _, class := range classes[list] {
			terms = append(terms, directory.Equal("objectClass", class))
		}
	}
	groups = map[directory.Key]*directory.Entry{}
	query := directory.Query{Base: base, Scope: directory.ScopeSubtree, Filter: directory.Or(terms...), Attributes: append([]string{"objectClass"}, directory.DNLists...)}
	query.AsStored = true // dynlist would add the members of nested groups
	err = s.Search(ctx, query, func(group *directory.Entry) error {
		groups[group.DN.Key()] = group
		for _, list := range directory.DNLists {
			kind := directory.GroupKind{List: list}
			if i := slices.IndexFunc(classes[list], func(class string) bool { return group.Has("objectClass", class) }); i >= 0 && !profile.MemberOfHasScopes {
				kind.Class = classes[list][i]
			}
			for member := range namesIn(group, list) {
				ofGroup, ofMember := stratum{kind, group.DN.Key().Parent()}, stratum{place: member.Key().Parent()}
				if len(samples) < maxSamples && (drawn[ofGroup] < samplesEach || profile.MemberOfHasScopes && drawn[ofMember] < samplesEach) {
					samples = append(samples, sample{kind: kind, group: group.DN, member: member})
					drawn[ofGroup]++
					drawn[ofMember]++
				}
			}
		}
		return nil
	})
	return samples, groups, err
}

// inferSetup takes a missing value for a sign only beside others that are there: an import leaves memberOf out too.
func inferSetup(samples []sample, hasScopes bool) (setup directory.MemberOfSetup) {
	keptAt := map[directory.Key]bool{}
	for _, one := range samples {
		if one.shown {
			keptAt[one.group.Key().Parent()], keptAt[one.member.Key().Parent()] = true, true
			if !slices.Contains(setup.Kept, one.kind) {
				setup.Kept = append(setup.Kept, one.kind)
			}
		}
	}
	isBarren := func(place directory.DN) bool {
		return !slices.ContainsFunc(slices.Collect(maps.Keys(keptAt)), func(kept directory.Key) bool { return kept.Within(place.Key()) })
	}
	for _, one := range samples {
		switch group, member := one.group.Parent(), one.member.Parent(); {
		case one.shown || len(setup.Kept) == 0:
		case !slices.Contains(setup.Kept, one.kind):
			setup.NotKept = append(setup.NotKept, one.kind)
		case hasScopes && isBarren(group) && keptAt[member.Key()]:
			setup.Except = append(setup.Except, group)
		case hasScopes && isBarren(member) && keptAt[group.Key()]:
			setup.Except = append(setup.Except, member)
		}
	}
	return setup
}

// A chain is a member whom an outer group holds only through an inner one.
type chain struct{ outer, inner, member directory.DN }

// chainsIn returns the first few.
func chainsIn(profile *directory.Profile, groups map[directory.Key]*directory.Entry) (chains []chain) {
	for _, key := range slices.Sorted(maps.Keys(groups)) {
		outer, direct := groups[key], map[directory.Key]bool{}
		var inside []*directory.Entry
		for dn := range namesIn(outer, directory.DNLists...) {
			if direct[dn.Key()] = true; groups[dn.Key()] != nil && countsInMemberOf(profile, outer) {
				inside = append(inside, groups[dn.Key()])
			}
		}
		for _, inner := range inside {
			names := slices.DeleteFunc(slices.Collect(namesIn(inner, directory.DNLists...)), func(dn directory.DN) bool { return direct[dn.Key()] })
			for _, member := range names[:min(len(names), samplesEach)] {
				if chains = append(chains, chain{outer.DN, inner.DN, member}); len(chains) == maxChains {
					return chains
				}
			}
		}
	}
	return chains
}

func (s *Server) sampleNesting(ctx context.Context, profile *directory.Profile, groups map[directory.Key]*directory.Entry) error {
	for _, c := range chainsIn(profile, groups) {
		member, memberErr := s.read(ctx, c.member, "memberOf", "modifiersName")
		inner, innerErr := s.read(ctx, c.inner, "memberOf", "modifiersName")
		switch err := errors.Join(memberErr, innerErr); {
		case err != nil:
			return err
		case isMemberOf(profile, member, c.outer):
			profile.TransitiveMemberOf, profile.MemberOf.NestingKnown = true, true
			return nil
		case profile.TransitiveMemberOf && !isLastWrittenByPlugin(member) && !isLastWrittenByPlugin(inner): // flat values may have been imported
		case isMemberOf(profile, member, c.inner) && isMemberOf(profile, inner, c.outer): // so neither group is just imported
			profile.TransitiveMemberOf, profile.MemberOf.NestingKnown = false, true
		}
	}
	return nil
}

func isLastWrittenByPlugin(e *directory.Entry) bool {
	modifier, _ := directory.ParseDN(e.First("modifiersName"))
	return modifier.Within(directory.MustDN("cn=plugins,cn=config"))
}

func countsInMemberOf(profile *directory.Profile, group *directory.Entry) bool {
	lists := slices.DeleteFunc(slices.Clone(directory.DNLists), func(list string) bool { return group.First(list) == "" })
	return profile.KeepsMemberOf(group, lists) != directory.False
}
