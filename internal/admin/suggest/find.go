package suggest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/spelling"
	"ldapd/internal/config"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/reading"
)

const memberURL = "memberURL"

var anyGroup = directory.MustFilter(`(|(objectClass=groupOfNames)(objectClass=groupOfUniqueNames)(objectClass=posixGroup)` +
	`(objectClass=group)(objectClass=groupOfMembers)(objectClass=groupOfURLs))`)

// contextOf returns the naming context of the users, in which rules look for groups too.
func contextOf(cfg *config.Config, profile *directory.Profile) directory.DN {
	if context, found := profile.ContextOf(cfg.Users.Base); found {
		return context
	}
	return cfg.Users.Base
}

// list returns the stored groups with their URLs alone. All their members at once could be millions.
func (s Source) list(ctx context.Context) (listings []*directory.Entry, err error) {
	query := directory.Query{Base: contextOf(s.Config, s.Profile), Scope: directory.ScopeSubtree, Filter: anyGroup, Attributes: []string{memberURL}}
	err = s.counted("Listing groups")(ctx, query, func(entry *directory.Entry) error {
		listings = append(listings, entry)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("reading stored groups at %q: %w", query.Base, err)
	}
	return listings, nil
}

// find returns the listing of the group with this DN or cn.
func (s Source) find(ctx context.Context, name string) (*directory.Entry, error) {
	dn, err := directory.ParseDN(name)
	isDN := err == nil && !dn.Parent().IsRoot()
	if isDN {
		if entry, err := readGroup(ctx, s.Search, dn); !errors.Is(err, directory.ErrNoSuchBase) {
			return entry, err
		}
		name = dn.RDN().Value
	}
	listings, err := s.list(ctx)
	if err != nil {
		return nil, err
	}
	byName, names := map[string][]string{}, []string{}
	var found *directory.Entry
	for _, listing := range listings {
		cn := directory.Normalize(listing.DN.RDN().Value)
		if byName[cn], names = append(byName[cn], listing.DN.String()), append(names, cn); cn == directory.Normalize(name) {
			found = listing
		}
	}
	switch namesakes := byName[directory.Normalize(name)]; {
	case isDN:
		name = dn.String()
	case len(namesakes) == 1:
		return found, nil
	case len(namesakes) > 1:
		slices.Sort(namesakes)
		return nil, config.WithHint(fmt.Errorf("%d stored groups are called %q", len(namesakes), name), "give one of "+strings.Join(namesakes, " and "))
	}
	hint := "without a group, ldapd suggest lists them all"
	if near := byName[spelling.Closest(firstValue(name), names)]; len(near) > 0 {
		hint = fmt.Sprintf("did you mean %q?", near[0])
	}
	return nil, config.WithHint(fmt.Errorf("there is no stored group %q that the service account may read", name), hint)
}

func firstValue(name string) string {
	if dn, err := directory.ParseDN(name); err == nil {
		return dn.RDN().Value
	}
	return name
}

var errNoGroup = errors.New("is not a group")

// readEntry returns nil for an entry that fails the filter.
func readEntry(ctx context.Context, search reading.Searcher, dn directory.DN, filter directory.Filter, attributes ...string) (found *directory.Entry, err error) {
	err = search(ctx, directory.Query{Base: dn, Filter: filter, Attributes: attributes}, func(entry *directory.Entry) error {
		found = entry
		return nil
	})
	return found, err
}

// readGroup takes an entry of any class for a group, if it has members.
func readGroup(ctx context.Context, search reading.Searcher, dn directory.DN) (*directory.Entry, error) {
	lists, signs := append(slices.Clip(membership.Lists), memberURL), []directory.Filter{anyGroup}
	for _, list := range lists {
		signs = append(signs, directory.Present(list))
	}
	entry, err := readEntry(ctx, search, dn, directory.Or(signs...), append(lists, "objectSid")...)
	switch {
	case err != nil:
		return nil, fmt.Errorf("reading %q: %w", dn, err)
	case entry == nil:
		return nil, fmt.Errorf("%q %w", dn, errNoGroup)
	}
	return entry, nil
}

func ignoreVanished(err error) error {
	if errors.Is(err, directory.ErrNoSuchBase) || errors.Is(err, errNoGroup) {
		return nil
	}
	return err
}
