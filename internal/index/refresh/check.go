package refresh

import (
	"context"
	"maps"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/grounds"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/reading"
)

// A check sets what the index expects of a search against what the upstream finds.
type check struct {
	source plan.Source
	grounds.Forecast
}

// checks returns the errands that confirm which units, related entries and stored groups there are.
func (c *compiled) checks(state *groups.State, about map[grounds.Aspect][]directory.DN) (errands []errand) {
	for _, source := range c.sources {
		var all []check
		read := (*reader).checkValues
		switch source.Kind {
		case plan.Units:
			if len(about[grounds.AllUnits]) > 0 {
				all = []check{{source, grounds.ForecastUnits(state.Result())}}
			}
		case plan.Branches:
			if len(about[grounds.AllUnits]) > 0 {
				all = []check{{source, grounds.ForecastBranches(state.Result(), source)}}
			}
		case plan.Relation:
			for _, owner := range about[grounds.Related] {
				all = append(all, check{source, grounds.ForecastRelated(state.Result(), source.ID, owner)})
			}
			all = merged(all)
		case plan.StoredGroups:
			all, read = checkListers(state, source, about[grounds.Listers]), (*reader).checkNames
			if len(about[grounds.NamedGroups]) > 0 {
				all = append(all, check{source, grounds.ForecastNamedGroups(state.Result())})
				errands = append(errands, errandsFor(grounds.ComputedGroups(state.Result()), (*reader).readEntry)...)
			}
		}
		errands = append(errands, errandsFor(all, read)...)
	}
	return errands
}

// checkListers merges only the checks that expect nothing: a group's name does not tell whom it lists.
func checkListers(state *groups.State, source plan.Source, dns []directory.DN) (checks []check) {
	var unlisted []check
	for _, dn := range dns {
		if c := (check{source, grounds.ForecastListers(state.Result(), dn)}); len(c.Found) > 0 {
			checks = append(checks, c)
		} else {
			unlisted = append(unlisted, c)
		}
	}
	return append(checks, merged(unlisted)...)
}

func merged(checks []check) (fewer []check) {
	for some := range slices.Chunk(checks, mergedNames) {
		one := check{source: some[0].source}
		for _, c := range some {
			one.Terms, one.Found = append(one.Terms, c.Terms...), append(one.Found, c.Found...)
		}
		fewer = append(fewer, one)
	}
	return fewer
}

// checkValues reads all that the search finds, and drops what it finds no more.
func (r *reader) checkValues(ctx context.Context, c check) ([]reading.Change, error) {
	changes, err := r.find(ctx, c.source, c.Terms)
	if err != nil {
		return nil, err
	}
	missing := c.missing(changes)
	if c.source.Kind == plan.Relation { // they may have another owner now
		more, err := readEach(ctx, missing, r.readEntry)
		return append(changes, more...), err
	}
	for _, dn := range missing {
		changes = append(changes, reading.Drop(c.source, dn))
	}
	return changes, nil
}

// checkNames reads only the entries that come as a surprise, since a stored group may be huge.
func (r *reader) checkNames(ctx context.Context, c check) ([]reading.Change, error) {
	if len(c.Terms) == 0 {
		return readEach(ctx, c.Found, r.readEntry)
	}
	c.source.Query.Attributes = []string{r.index.profile.IDAttribute(), "cn", "memberOf"}
	found, err := r.find(ctx, c.source, c.Terms)
	if err != nil {
		return nil, err
	}
	surprises, state := c.missing(found), r.index.State()
	for _, change := range found {
		if !slices.ContainsFunc(c.Found, change.DN.Equal) || !grounds.HasOutline(state.Result(), change.Entry) {
			surprises = append(surprises, change.DN)
		}
	}
	surprises = slices.DeleteFunc(surprises, func(dn directory.DN) bool { // hidden by a virtual one
		return state.Group(dn.Key()) != nil && state.AdoptedGroup(dn.Key()) == nil && !slices.ContainsFunc(c.Found, dn.Equal)
	})
	return readEach(ctx, surprises, r.readEntry)
}

func (c check) missing(found []reading.Change) []directory.DN {
	expected := make(map[directory.Key]directory.DN, len(c.Found))
	for _, dn := range c.Found {
		expected[dn.Key()] = dn
	}
	for _, change := range found {
		delete(expected, change.DN.Key())
	}
	return slices.Collect(maps.Values(expected))
}

func (r *reader) readEntry(ctx context.Context, dn directory.DN) ([]reading.Change, error) {
	return reading.Read(ctx, r.index.Store(), r.search, dn)
}
