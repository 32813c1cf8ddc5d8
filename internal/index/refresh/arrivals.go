package refresh

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/reading"
)

// An entry that is moved in from outside the sources may already be a member of
// stored groups, a manager or an owner. The upstream rewrites those values without
// reporting it, and the index cannot tell which they are, since it never knew the
// entry's old name. So the upstream is asked who names the new one.

const maxArrivals = 200 // in one filter

var errManyArrivals = fmt.Errorf("%w: many entries were moved in", errPassWanted)

// arrivals returns the entries that the changes bring in and that existed before.
// reported holds the changes that were asked for by name; the rest came with a subtree.
func (r *reader) arrivals(ctx context.Context, reported, all []reading.Change) (dns []directory.DN, err error) {
	seen := map[directory.Key]bool{}
	for i, change := range all {
		if isRemoval(change) || change.Kind == plan.Referenced || seen[change.DN.Key()] {
			continue
		}
		if _, held := r.index.Locate(change.Entry.First(r.index.profile.IDAttribute())); held || r.index.State().Holds(change.DN.Key()) {
			continue
		}
		seen[change.DN.Key()] = true
		isNew := false
		if i < len(reported) {
			if isNew, err = r.justCreated(ctx, change.DN); err != nil {
				return nil, err
			}
		}
		if !isNew {
			dns = append(dns, change.DN)
		}
	}
	return dns, nil
}

// justCreated spares the upstream a search, often unindexed, for every new user.
func (r *reader) justCreated(ctx context.Context, dn directory.DN) (isNew bool, err error) {
	query := directory.Query{Base: dn, Attributes: []string{"createTimestamp", "modifyTimestamp"}}
	err = r.search(ctx, query, func(entry *directory.Entry) error {
		stamp := entry.First("createTimestamp")
		created, err := directory.ParseTime(stamp)
		isNew = err == nil && stamp == entry.First("modifyTimestamp") && created.After(r.loadBegan.Truncate(time.Second))
		return nil
	})
	if errors.Is(err, directory.ErrNoSuchBase) {
		return true, nil
	}
	return isNew, err
}

// readNaming reads the entries of every source that have one of the DNs as a value.
func (r *reader) readNaming(ctx context.Context, dns []directory.DN) (changes []reading.Change, err error) {
	for _, source := range r.index.sources {
		attributes := slices.DeleteFunc(slices.Clone(source.Query.Attributes), func(name string) bool { return !r.index.isReference(name) })
		if len(attributes) == 0 || len(dns) == 0 {
			continue
		}
		if len(dns) > maxArrivals {
			return nil, errManyArrivals
		}
		var terms []directory.Filter
		for _, attribute := range attributes {
			for _, dn := range dns {
				terms = append(terms, directory.Equal(attribute, dn.String()))
			}
		}
		query := source.Query
		query.Filter = directory.And(query.Filter, directory.Or(terms...))
		err := r.search(ctx, query, func(entry *directory.Entry) error {
			changes = append(changes, reading.Put(source, entry))
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return changes, nil
}

func (c *compiled) isReference(attribute string) bool {
	t := c.profile.Schema.Attribute(attribute)
	return t != nil && t.Kind == directory.KindDN && t != c.profile.Schema.Attribute(c.profile.DNAttribute())
}
