package push

import (
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/admin/doubt"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/reading"
)

// Decision is what push goes by: the directory as push has read it, and the ledger of whoever decides.
type Decision struct {
	State  *groups.State
	Ledger *ledger.Memory
	// Search reads the server that the State came from. It is nil for an export.
	Search reading.Searcher
	// witness is nil if nothing is to be written.
	witness doubt.Witness
}

// decided is an adopted group as the ledger has it, in the ids of the state.
type decided struct {
	// group has the members that are to be stored, and ruled those of the rule.
	group, ruled *groups.Group
	record       *ledger.Group
	// disputed are those on whom the one who decides and push itself read the rule differently, and unmet those of them
	// who are not stored as the ledger has them. unjudged are the stored members with a value that the rule cannot read.
	// All are DNs or logins, and stay as they are stored.
	disputed, unmet, unjudged []string
	// spared holds the values that no edit may add or delete, by valueKey.
	spared map[string]bool
}

// recordOf returns nil if the one who decides has no such group.
func (d Decision) recordOf(group *groups.Group) *ledger.Group {
	var entry string
	if group.Adoption.Record != nil {
		entry = group.Adoption.Record.Identity()
	}
	if table := d.Ledger.TableOf(entry, group.Definition.Key()); table != nil && table.Entry == entry {
		return d.Ledger.Groups[table.Key]
	}
	return nil
}

// decide takes the rule's members for the decided ones if release is set.
func (d Decision) decide(group *groups.Group, record *ledger.Group, release bool) decided {
	ruled := d.State.Result().Ruled().GroupOf(group.Definition)
	g := decided{ruled: withMembers(group, ruled.Members), record: record, spared: map[string]bool{}}
	members, absent := d.idsOf(record.Members)
	withheld, waiting := d.idsOf(record.Withheld)
	theirs := roaring.Xor(members, withheld)
	if release {
		members, absent = theirs, roaring.AndNot(absent, waiting)
	} else {
		absent.Or(waiting)
	}
	for number := range roaring.Values(absent) {
		person := d.Ledger.Roll.Person(number)
		g.spare(person.DN)
		g.spare(person.Login)
	}
	stored := group.Adoption.Stored
	disputed, unjudged := roaring.Xor(theirs, ruled.Members), roaring.AndNot(roaring.And(stored, ruled.Unknown), members)
	unjudged.AndNot(d.State.Result().Barred(group.Definition))
	g.disputed, g.unjudged = d.State.SortedDNs(disputed), d.State.SortedDNs(unjudged)
	g.unmet = d.State.SortedDNs(roaring.And(disputed, roaring.Xor(members, roaring.Or(stored, group.Adoption.Primary))))
	unsure := roaring.Or(disputed, unjudged)
	g.group = withMembers(group, roaring.Or(roaring.AndNot(members, unsure), roaring.And(stored, unsure)))
	g.compareOthers(group.Adoption)
	return g
}

// compareOthers finds the disputes about members who are no subjects.
func (g *decided) compareOthers(a *membership.Adoption) {
	own, added, dropped := membership.InAnyList(a.Kept), membership.InAnyList(a.Added), membership.InAnyList(a.Dropped)
	onlyOwn, onlyTheirs := without(own, g.record.Others), without(g.record.Others, own)
	g.unmet = slices.Concat(g.unmet, without(onlyOwn, added), without(onlyTheirs, dropped))
	for _, value := range slices.Concat(onlyOwn, onlyTheirs) {
		g.disputed = append(g.disputed, value)
		g.spare(value)
	}
}

func withMembers(group *groups.Group, members *roaring.Bitmap) *groups.Group {
	other := *group.Group
	other.Members = members
	return &groups.Group{Group: &other}
}

// idsOf translates the ledger's numbers, and also returns those that are nobody's in the state.
func (d Decision) idsOf(numbers *roaring.Bitmap) (ids, absent *roaring.Bitmap) {
	entries := d.State.Result().Ruled()
	ids, absent = roaring.New(), roaring.New()
	for number := range roaring.Values(numbers) {
		identity := d.Ledger.Roll.Person(number).Identity
		id, found := entries.IDOfUUID(identity)
		if !found {
			id, found = entries.ID(directory.Key(identity))
		}
		if found && entries.Subject(id) != nil {
			ids.Add(id)
		} else {
			absent.Add(number)
		}
	}
	return ids, absent
}

func (g decided) spare(value string) {
	if value != "" {
		g.spared[valueKey(value)] = true
	}
}

func valueKey(value string) string {
	if dn, isDN := directory.MemberDN(value); isDN {
		return string(dn.Key())
	}
	return strings.TrimSpace(value)
}

// plan returns what makes the group store its decided members. It deletes no value of a member that it cannot see.
func (g decided) plan(state *groups.State) plan {
	p := planFor(state, g.group)
	isSpared := func(value string) bool {
		return g.spared[valueKey(value)] && !slices.ContainsFunc(g.group.Adoption.Lists, func(list string) bool {
			return slices.ContainsFunc(state.Stored().Subjects(list, value), state.Result().Ruled().Roster().Everyone().Contains)
		})
	}
	before := len(p.edits)
	p.edits = slices.DeleteFunc(p.edits, func(e edit) bool { return isSpared(e.value) })
	p.joins, p.leaves = slices.DeleteFunc(p.joins, isSpared), slices.DeleteFunc(p.leaves, isSpared)
	if p.vacant && len(p.edits) < before {
		p.vacant, p.edits = false, slices.DeleteFunc(p.edits, func(e edit) bool { return g.group.Adoption.IsPlaceholder(e.value) })
	}
	return p
}
