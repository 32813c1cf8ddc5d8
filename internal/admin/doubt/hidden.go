package doubt

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/reading"
	"ldapd/internal/index/store"
)

// A Witness reads with other rights than the service account's. It returns the first of some entries that exists, or "".
type Witness func(ctx context.Context, dns []directory.DN) (string, error)

// hiddenEntry is about values that seem to name nothing, since an entry that is hidden looks like one that was deleted.
// They are those to be deleted, and those that may be a group within one that the rule names.
func (q *Inquiry) hiddenEntry(ctx context.Context, c Change) error {
	if q.witness == nil || c.Forced {
		return nil
	}
	result := q.state.Result().Ruled()
	unseen := map[directory.Key]directory.DN{}
	note := func(value string, wanted func(directory.Key) bool) {
		if dn, isDN := directory.MemberDN(value); isDN && wanted(dn.Key()) {
			if _, held := result.ID(result.Resolve(dn.Key())); !held {
				unseen[result.Plan.Profile.Schema.Fold(dn.Key())] = dn
			}
		}
	}
	for _, value := range c.Deleted {
		note(value, func(directory.Key) bool { return true })
	}
	mayBeGroup := func(key directory.Key) bool {
		return result.Plan.Sources[plan.StoredGroups].Covers(key) && !result.Plan.Sources[plan.Users].Covers(key)
	}
	for _, group := range q.storedBehind(c.Group) {
		for _, value := range append(group.Values(plan.AttrMember), group.Values(plan.AttrUniqueMember)...) {
			note(value, mayBeGroup)
		}
	}
	names := reading.NewNames(result.Plan)
	for _, dn := range unseen {
		names.AddDN(dn)
	}
	err := names.Find(ctx, q.search, []string{"1.1"}, func(e *directory.Entry) {
		delete(unseen, result.Plan.Profile.Schema.Fold(e.DN.Key()))
	})
	if err != nil || len(unseen) == 0 {
		return err
	}
	hidden, err := q.witness(ctx, slices.Collect(maps.Values(unseen)))
	if hidden != "" {
		return fmt.Errorf("%q exists, but the service account may not see it: give it that right, or push with --release", hidden)
	}
	return err
}

// storedBehind returns the stored groups that the rules behind a group name, and those within them at any depth.
func (q *Inquiry) storedBehind(group *groups.Group) []*store.Record {
	result, named := q.state.Result(), roaring.New()
	for _, d := range q.tablesBehind(group) {
		named.AddMany(result.NamedStoredBy(d))
	}
	return result.RecordsOf(plan.StoredGroups, roaring.And(q.state.Stored().WithMembers(named), result.Held(plan.StoredGroups)).ToArray())
}
