package dynlist

import (
	"context"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/reading"
)

// WithoutNesting gives each static group the members that it stores. Told to nest, dynlist adds those of the groups inside
// it, who would then seem to stay when a rule takes them out of the inner one.
func WithoutNesting(search reading.Searcher) reading.Searcher {
	return func(ctx context.Context, query directory.Query, visit func(*directory.Entry) error) error {
		if !slices.Contains(query.Attributes, "member") {
			return search(ctx, query, visit)
		}
		raw, stored := query, map[directory.Key]*directory.Entry{}
		raw.Attributes, raw.AsStored = append([]string{"memberURL"}, directory.DNLists...), true
		err := search(ctx, raw, func(entry *directory.Entry) error {
			if entry.First("memberURL") == "" {
				stored[entry.DN.Key()] = entry
			}
			return nil
		})
		if err != nil {
			return err
		}
		return search(ctx, query, func(entry *directory.Entry) error {
			for i, a := range entry.Attributes {
				isList := slices.ContainsFunc(directory.DNLists, func(list string) bool { return strings.EqualFold(list, a.Name) })
				if group := stored[entry.DN.Key()]; group != nil && isList {
					entry.Attributes[i].Values = group.Values(a.Name)
				}
			}
			return visit(entry)
		})
	}
}
