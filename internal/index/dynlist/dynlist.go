// Package dynlist sees through what slapd's overlay of that name does, or fails to do, to the members of groups.
package dynlist

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/reading"
)

var errFound = errors.New("an entry was found")

// HideUnexpanded leaves out of a search's results each group that comes without members though
// its memberURL selects someone. Taken for an empty group, it would bar nobody. One whose members a rule has
// replaced stays, so that the overlay can be turned off.
func HideUnexpanded(search reading.Searcher, replaced func(directory.DN) bool) reading.Searcher {
	return func(ctx context.Context, query directory.Query, visit func(*directory.Entry) error) error {
		if !slices.Contains(query.Attributes, "memberurl") {
			return search(ctx, query, visit)
		}
		// These wait, because slapd keeps one paged search a connection.
		var bare []*directory.Entry
		err := search(ctx, query, func(entry *directory.Entry) error {
			if entry.First("memberURL") == "" || entry.First("member")+entry.First("uniqueMember")+entry.First("memberUid") != "" || replaced(entry.DN) {
				return visit(entry)
			}
			bare = append(bare, entry)
			return nil
		})
		for i := 0; i < len(bare) && err == nil; i++ {
			if !slices.ContainsFunc(bare[i].Values("memberURL"), func(url string) bool { return maySelect(ctx, search, url) }) {
				err = visit(bare[i])
			}
		}
		return err
	}
}

// maySelect is false only if the server says that the URL selects nobody.
func maySelect(ctx context.Context, search reading.Searcher, memberURL string) bool {
	query, err := parseURL(memberURL)
	if err == nil {
		err = search(ctx, query, func(*directory.Entry) error { return errFound })
	}
	return err != nil && !errors.Is(err, directory.ErrNoSuchBase)
}

var scopes = map[string]directory.Scope{"": directory.ScopeBase, "base": directory.ScopeBase, "one": directory.ScopeOne}

// parseURL reads ldap:///base?attributes?scope?filter. A scope that it does not know is taken for the widest.
func parseURL(text string) (query directory.Query, err error) {
	text, local := strings.CutPrefix(strings.TrimSpace(text), "ldap:///")
	if !local {
		return query, errors.New("the URL names another server")
	}
	var parts [4]string
	for i, part := range strings.SplitN(text, "?", len(parts)) {
		if parts[i], err = url.PathUnescape(part); err != nil {
			return query, err
		}
	}
	scope, known := scopes[strings.ToLower(parts[2])]
	if !known {
		scope = directory.ScopeSubtree
	}
	base, baseErr := directory.ParseDN(parts[0])
	filter, filterErr := directory.ParseFilter(cmp.Or(parts[3], "(objectClass=*)"))
	return directory.Query{Base: base, Scope: scope, Filter: filter, Attributes: []string{"1.1"}}, errors.Join(baseErr, filterErr)
}
