package refresh

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/grounds"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/reading"
)

// Asking which stored groups list a user takes a search for each. With many active users it is cheaper to list the versions
// of all stored groups, and to read those that have a new one. That confirms the lists for everybody.
//
// A list that the server mends after a rename or a deletion keeps its version, and is read when the entry that it named is
// found to be gone. One that the server computes is read every time. So is one that gives a dynamic group members, where
// an access rule can hide or show single values.

// One search costs both sides about as much as so many entries in a listing, or so many bytes of members.
const listedPerSearch, bytesPerSearch = 10, 8 << 10

// storedVersions is for the goroutine that keeps the regulars, but for its first two fields.
type storedVersions struct {
	readAt instant
	// visitors counts the members since the last renewal who rest on lists, and had not been asked about for cache.ttl.
	visitors atomic.Int64

	held map[directory.Key]string // the versions that the index is known to have, or to be ahead of
	// unversioned is the size of the groups that the last listing could not vouch for.
	unversioned int
}

// listsAreVouched reports whether all stored groups were confirmed within cache.ttl.
func (e *epoch) listsAreVouched() bool { return e.versions.readAt.age() < e.index.cfg.Cache.TTL }

// worthListing weighs a listing against so many searches.
func (e *epoch) worthListing(state *groups.State, searches int) bool {
	const fewest = 100
	listed := int(state.Result().Held(plan.StoredGroups).GetCardinality())
	return searches >= fewest+listed/listedPerSearch+e.versions.unversioned/bytesPerSearch
}

// renewLists takes turns with the fetches that clients wait for, a few groups at a time.
func (e *epoch) renewLists() error {
	began, state := time.Now(), e.index.State()
	e.awaitWriter() // so that nothing older than this listing is applied after it
	versions, doubts := map[directory.Key]string{}, map[directory.Key]directory.DN{}
	for _, dn := range grounds.GroupsWithLists(state.Result()) {
		doubts[dn.Key()] = dn
	}
	guarded := map[directory.Key]bool{}
	for _, group := range grounds.UsedGroups(state.Result()) {
		guarded[group.Key()] = e.index.profile.GuardsValues
	}
	for _, source := range e.index.sources {
		if source.Kind != plan.StoredGroups {
			continue
		}
		err := e.server.Load().Search(e.healthy, versionsOf(source), func(entry *directory.Entry) error {
			key, version := directory.Key(strings.Clone(string(entry.DN.Key()))), ""
			if !guarded[key] {
				version = versionOf(e.index.profile, entry)
			}
			if versions[key], doubts[key] = version, entry.DN; version != "" && version == e.versions.held[key] && grounds.HasOutline(state.Result(), entry) {
				delete(doubts, key)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	var dns []directory.DN
	e.versions.unversioned = 0
	for key, dn := range doubts {
		if dns = append(dns, dn); versions[key] == "" {
			e.versions.unversioned += grounds.SizeOfLists(state.Result(), key) + bytesPerSearch/mergedNames
		}
	}
	for some := range slices.Chunk(dns, mergedNames) {
		if err := update(e, [][]directory.DN{some}, (*reader).readGroups); err != nil {
			return err
		}
	}
	e.versions.held = versions
	e.versions.readAt.advance(began)
	return nil
}

// versionsOf leaves out the groups without members, and so also those whose lists the service account has lost the right to.
func versionsOf(source plan.Source) directory.Query {
	query, lists := source.Query, []directory.Filter{directory.Present(plan.AttrMember)}
	if !source.Profile.OnlyMember {
		lists = append(lists, directory.Present(plan.AttrUniqueMember), directory.Present(plan.AttrMemberUID), directory.Present(plan.AttrMemberURL))
	}
	query.Filter = directory.And(query.Filter, directory.Or(lists...))
	query.Attributes = []string{source.Profile.IDAttribute(), plan.AttrCN, plan.AttrMemberOf, plan.AttrMemberURL, "entryCSN", "uSNChanged"}
	return query
}

// versionOf is "" where the members may change without one. A timestamp will not do: it stands still for a second.
func versionOf(profile *directory.Profile, group *directory.Entry) string {
	if profile.MemberOfMayNest() || group.First(plan.AttrMemberURL) != "" {
		return ""
	}
	return strings.Clone(group.First("entryCSN") + group.First("uSNChanged"))
}

// readGroups asks for several by name, and reads alone whichever that does not find.
func (r *reader) readGroups(ctx context.Context, dns []directory.DN) (found []reading.Change, err error) {
	for _, source := range r.index.sources {
		if source.Kind == plan.StoredGroups && len(dns) > 1 {
			more, err := r.find(ctx, source, []directory.Filter{r.index.profile.Naming(dns...)})
			if unlessRefused(err) != nil {
				return nil, err
			}
			found = append(found, more...)
		}
	}
	more, err := readEach(ctx, check{Forecast: grounds.Forecast{Found: dns}}.missing(found), r.readEntry)
	return append(found, more...), err
}
