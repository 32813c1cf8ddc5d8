// Package push makes the upstream store the members that rules give adopted groups, for all that reads the directory
// itself. It is the only part of ldapd that writes on its own account, and never with the service account's binding.
package push

import (
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/wire"
	"ldapd/internal/index/groups"
)

// batchSize bounds the values in one request. Active Directory makes each request a transaction, which may hold 5,000.
const batchSize = 500

// edit adds one value to a list of members, or deletes it.
type edit struct {
	kind        wire.ChangeKind
	list, value string
}

// plan is what makes one group store its members.
type plan struct {
	// edits has all additions first, so that a list which may not be empty never is.
	edits []edit
	// joins and leaves name each member once, however many lists the entry has.
	joins, leaves []string
	// stuck holds the DNs of those who are no members, and whom no edit can take out: it is their primary group.
	stuck []string
	// vacant is set if a list that may not be empty has no members.
	vacant bool
}

func planFor(state *groups.State, group *groups.Group) plan {
	a := group.Adoption
	wanted, p := group.Listed(), plan{stuck: state.SortedDNs(roaring.AndNot(a.Primary, group.Members))}
	p.joins, p.leaves = state.Drift(group)
	for _, list := range a.Lists {
		p.addList(state, group, list, wanted)
	}
	slices.SortStableFunc(p.edits, func(a, b edit) int { return int(a.kind - b.kind) })
	return p
}

func (p *plan) addList(state *groups.State, group *groups.Group, list string, wanted *roaring.Bitmap) {
	a, stored := group.Adoption, state.Stored()
	missing, surplus := wanted.Clone(), []string(nil)
	for _, value := range a.Values(list) {
		ids := stored.Subjects(list, value)
		if !slices.ContainsFunc(ids, wanted.Contains) && (len(ids) > 0 || !stored.Counts(a, list, value)) {
			surplus = append(surplus, value)
		}
		for _, id := range ids {
			missing.Remove(id)
		}
	}
	additions := append(state.ListValues(list, missing), a.Added(list)...)
	if wanted.IsEmpty() && len(a.Kept(list)) == 0 && a.Requires(list) {
		// The group's own DN names an entry that exists, and that nobody logs in as.
		p.vacant = true
		if i := slices.IndexFunc(surplus, a.IsPlaceholder); i >= 0 {
			surplus = slices.Delete(surplus, i, i+1)
		} else {
			additions = []string{group.DN.String()}
		}
	}
	p.add(wire.AddValues, list, additions)
	p.add(wire.DeleteValues, list, surplus)
}

func (p *plan) add(kind wire.ChangeKind, list string, values []string) {
	for _, value := range slices.SortedFunc(slices.Values(values), strings.Compare) {
		p.edits = append(p.edits, edit{kind, list, value})
	}
}

// request joins edits into one modify request.
func request(dn string, edits []edit) wire.Modify {
	m := wire.Modify{DN: dn}
	for i, e := range edits {
		if i == 0 || e.kind != edits[i-1].kind || e.list != edits[i-1].list {
			m.Changes = append(m.Changes, wire.Change{Kind: e.kind, Attribute: e.list})
		}
		last := &m.Changes[len(m.Changes)-1]
		last.Values = append(last.Values, e.value)
	}
	return m
}
