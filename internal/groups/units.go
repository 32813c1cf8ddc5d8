package groups

import (
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
)

// orgTree shows the units of a store, and who is in them.
type orgTree struct{ *store }

// treeOf returns the tree of a store.
func treeOf(s *store) orgTree { return orgTree{s} }

// findUnits returns the units that have this code or DN.
func (t orgTree) findUnits(name string) []*record {
	if dn, ok := directory.AsDN(name); ok {
		if unit := t.find(Units, t.resolve(dn.Key())); unit != nil {
			return []*record{unit}
		}
	}
	return t.recordsOf(Units, t.filed(byUnitCode, t.plan.profile.Schema.FoldLabel(name)))
}

// unitAbove returns the nearest unit above a DN, or nil. Containers in between do not count.
func (t orgTree) unitAbove(key directory.Key) *record {
	for key != "" {
		key = key.Parent()
		if unit := t.find(Units, key); unit != nil {
			return unit
		}
	}
	return nil
}

// appendUnitsOf appends the units that an entry belongs to directly.
// A code that several units share names none of them.
func (t orgTree) appendUnitsOf(units []*record, member *record) []*record {
	if t.plan.unitFromDN {
		if unit := t.unitAbove(member.key); unit != nil {
			units = append(units, unit)
		}
	}
	for _, attribute := range t.plan.unitAttributes {
		for name := range member.each(attribute) {
			if found := t.findUnits(name); len(found) == 1 && !slices.Contains(units, found[0]) {
				units = append(units, found[0])
			}
		}
	}
	return units
}

// ambiguousPlacements returns an error for each shared unit code by which a subject names a unit.
func (t orgTree) ambiguousPlacements() []error {
	shared := map[string]bool{}
	for id := range roaring.Values(t.Held(Units)) {
		for code := range t.record(Units, id).each(t.plan.unitCode) {
			if len(t.findUnits(code)) > 1 {
				shared[t.plan.profile.Schema.FoldLabel(code)] = true
			}
		}
	}
	var errs []error
	for _, attribute := range t.plan.unitAttributes {
		for ids := t.Roster().Everyone().Iterator(); ids.HasNext() && len(shared) > 0; {
			member := t.subject(ids.Next())
			for code := range member.each(attribute) {
				if term := t.plan.profile.Schema.FoldLabel(code); shared[term] {
					delete(shared, term)
					errs = append(errs, fmt.Errorf("%s of %q is %q, the code of several units, and so places them in none", attribute, member.dn, code))
				}
			}
		}
	}
	return errs
}

// placedUnder returns the entries that belong to one of some units, or to a unit below one.
func (t orgTree) placedUnder(roots *roaring.Bitmap) *roaring.Bitmap {
	affected, placed := roaring.New(), roaring.New()
	for id := range roaring.Values(t.Held(Units)) {
		for unit := t.record(Units, id); unit != nil; unit = t.unitAbove(unit.key) {
			if roots.Contains(unit.id) {
				affected.Add(id)
			}
		}
	}
	if affected.IsEmpty() {
		return placed
	}
	var units []*record
	for id := range roaring.Values(roaring.FastOr(t.Roster().Everyone(), t.Held(StoredGroups), t.Held(Referenced))) {
		units = t.appendUnitsOf(units[:0], t.target(id))
		if slices.ContainsFunc(units, func(unit *record) bool { return affected.Contains(unit.id) }) {
			placed.Add(id)
		}
	}
	return placed
}

// Unit is a node of the organization tree.
type Unit struct {
	DN   directory.DN
	Code string
	// Direct counts the users who belong to the unit itself, and Total those in it or below it.
	Direct, Total int
	Children      []*Unit
}

// OrganizationOf returns the roots of the tree, sorted by DN like all children.
// It counts some of the users, anew each time.
func (t orgTree) OrganizationOf(ids *roaring.Bitmap) []*Unit {
	records := t.recordsOf(Units, t.Held(Units).ToArray())
	nodes, parents := map[*record]*Unit{}, map[*Unit]*Unit{}
	for _, r := range records {
		nodes[r] = &Unit{DN: r.name(), Code: r.first(t.plan.unitCode)}
	}
	var roots []*Unit
	for _, r := range records {
		if parent := nodes[t.unitAbove(r.key)]; parent != nil {
			parent.Children = append(parent.Children, nodes[r])
			parents[nodes[r]] = parent
		} else {
			roots = append(roots, nodes[r])
		}
	}
	var units []*record
	var counted []*Unit // a user in two units counts once in the units above both
	for id := range roaring.Values(roaring.And(ids, t.Held(Users))) {
		units, counted = t.appendUnitsOf(units[:0], t.record(Users, id)), counted[:0]
		for _, unit := range units {
			nodes[unit].Direct++
			for node := nodes[unit]; node != nil && !slices.Contains(counted, node); node = parents[node] {
				node.Total++
				counted = append(counted, node)
			}
		}
	}
	return roots
}

// UnitsOf returns the DNs of the units that a subject belongs to directly.
func (t orgTree) UnitsOf(id uint32) []directory.DN {
	var dns []directory.DN
	if member := t.subject(id); member != nil {
		for _, unit := range t.appendUnitsOf(nil, member) {
			dns = append(dns, unit.name())
		}
	}
	return dns
}
