// Package orgtree works out the tree of units, and who is in which.
package orgtree

import (
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// Tree shows the units of a store, and who is in them.
type Tree struct{ *store.Store }

// Of returns the tree of a store.
func Of(s *store.Store) Tree { return Tree{s} }

// Named returns the units that have this code or DN.
func (t Tree) Named(name string) []*store.Record {
	if dn, ok := directory.AsDN(name); ok {
		if unit := t.Find(plan.Units, t.Resolve(dn.Key())); unit != nil {
			return []*store.Record{unit}
		}
	}
	return t.RecordsOf(plan.Units, t.Filed(plan.ByUnitCode, t.Plan.Profile.Schema.FoldLabel(name)))
}

// Above returns the nearest unit above a DN, or nil. Containers in between do not count.
func (t Tree) Above(key directory.Key) *store.Record {
	for key != "" {
		key = key.Parent()
		if unit := t.Find(plan.Units, key); unit != nil {
			return unit
		}
	}
	return nil
}

// AppendUnitsOf appends the units that an entry belongs to directly.
// A code that several units share names none of them.
func (t Tree) AppendUnitsOf(units []*store.Record, member *store.Record) []*store.Record {
	if t.Plan.UnitFromDN {
		if unit := t.Above(member.Key()); unit != nil {
			units = append(units, unit)
		}
	}
	for _, attribute := range t.Plan.UnitAttributes {
		for name := range member.Each(attribute) {
			if found := t.Named(name); len(found) == 1 && !slices.Contains(units, found[0]) {
				units = append(units, found[0])
			}
		}
	}
	return units
}

// AmbiguousPlacements returns an error for each shared unit code by which a subject names a unit.
func (t Tree) AmbiguousPlacements() []error {
	shared := map[string]bool{}
	for id := range roaring.Values(t.Held(plan.Units)) {
		for code := range t.Record(plan.Units, id).Each(t.Plan.UnitCode) {
			if len(t.Named(code)) > 1 {
				shared[t.Plan.Profile.Schema.FoldLabel(code)] = true
			}
		}
	}
	var errs []error
	for _, attribute := range t.Plan.UnitAttributes {
		for ids := t.Roster().Everyone().Iterator(); ids.HasNext() && len(shared) > 0; {
			member := t.Subject(ids.Next())
			for code := range member.Each(attribute) {
				if term := t.Plan.Profile.Schema.FoldLabel(code); shared[term] {
					delete(shared, term)
					errs = append(errs, fmt.Errorf("%s of %q is %q, the code of several units, and so places them in none", attribute, member.DN(), code))
				}
			}
		}
	}
	return errs
}

// PlacedUnder returns the entries that belong to one of some units, or to a unit below one.
func (t Tree) PlacedUnder(roots *roaring.Bitmap) *roaring.Bitmap {
	affected, placed := roaring.New(), roaring.New()
	for id := range roaring.Values(t.Held(plan.Units)) {
		for unit := t.Record(plan.Units, id); unit != nil; unit = t.Above(unit.Key()) {
			if roots.Contains(unit.ID()) {
				affected.Add(id)
			}
		}
	}
	if affected.IsEmpty() {
		return placed
	}
	var units []*store.Record
	for id := range roaring.Values(roaring.FastOr(t.Roster().Everyone(), t.Held(plan.StoredGroups), t.Held(plan.Referenced))) {
		units = t.AppendUnitsOf(units[:0], t.Target(id))
		if slices.ContainsFunc(units, func(unit *store.Record) bool { return affected.Contains(unit.ID()) }) {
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
func (t Tree) OrganizationOf(ids *roaring.Bitmap) []*Unit {
	records := t.RecordsOf(plan.Units, t.Held(plan.Units).ToArray())
	nodes, parents := map[*store.Record]*Unit{}, map[*Unit]*Unit{}
	for _, r := range records {
		nodes[r] = &Unit{DN: r.ParsedDN(), Code: r.First(t.Plan.UnitCode)}
	}
	var roots []*Unit
	for _, r := range records {
		if parent := nodes[t.Above(r.Key())]; parent != nil {
			parent.Children = append(parent.Children, nodes[r])
			parents[nodes[r]] = parent
		} else {
			roots = append(roots, nodes[r])
		}
	}
	var units []*store.Record
	var counted []*Unit // a user in two units counts once in the units above both
	for id := range roaring.Values(roaring.And(ids, t.Held(plan.Users))) {
		units, counted = t.AppendUnitsOf(units[:0], t.Record(plan.Users, id)), counted[:0]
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
func (t Tree) UnitsOf(id uint32) []directory.DN {
	var dns []directory.DN
	if member := t.Subject(id); member != nil {
		for _, unit := range t.AppendUnitsOf(nil, member) {
			dns = append(dns, unit.ParsedDN())
		}
	}
	return dns
}
