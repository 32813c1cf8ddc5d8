package groups

import (
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
)

// findUnits returns the units that have this code or DN.
func (s *store) findUnits(name string) []*record {
	if dn, ok := parseDN(name); ok {
		if unit := s.find(Units, s.resolve(dn.Key())); unit != nil {
			return []*record{unit}
		}
	}
	return s.recordsOf(Units, s.postings[byUnitCode].Get(s.plan.profile.Schema.FoldLabel(name)))
}

// unitAbove returns the nearest unit above a DN, or nil. Containers in between do not count.
func (s *store) unitAbove(key directory.Key) *record {
	for key != "" {
		key = key.Parent()
		if unit := s.find(Units, key); unit != nil {
			return unit
		}
	}
	return nil
}

// appendUnitsOf appends the units that an entry belongs to directly.
// A code that several units share names none of them.
func (s *store) appendUnitsOf(units []*record, member *record) []*record {
	if s.plan.unitFromDN {
		if unit := s.unitAbove(member.key); unit != nil {
			units = append(units, unit)
		}
	}
	for _, attribute := range s.plan.unitAttributes {
		for name := range fields(member.field(attribute)) {
			if found := s.findUnits(name); len(found) == 1 && !slices.Contains(units, found[0]) {
				units = append(units, found[0])
			}
		}
	}
	return units
}

// ambiguousPlacements returns an error for each shared unit code by which a subject names a unit.
func (s *store) ambiguousPlacements() []error {
	shared := map[string]bool{}
	for id := range roaring.Values(s.held[Units]) {
		for code := range fields(s.record(Units, id).field(s.plan.unitCode)) {
			if len(s.findUnits(code)) > 1 {
				shared[s.plan.profile.Schema.FoldLabel(code)] = true
			}
		}
	}
	var errs []error
	for _, attribute := range s.plan.unitAttributes {
		for ids := s.everyone.Iterator(); ids.HasNext() && len(shared) > 0; {
			member := s.subject(ids.Next())
			for code := range fields(member.field(attribute)) {
				if term := s.plan.profile.Schema.FoldLabel(code); shared[term] {
					delete(shared, term)
					errs = append(errs, fmt.Errorf("%s of %q is %q, the code of several units, and so places them in none", attribute, member.dn, code))
				}
			}
		}
	}
	return errs
}

// placedUnder returns the entries that belong to one of some units, or to a unit below one.
func (s *store) placedUnder(roots *roaring.Bitmap) *roaring.Bitmap {
	affected, placed := roaring.New(), roaring.New()
	for id := range roaring.Values(s.held[Units]) {
		for unit := s.record(Units, id); unit != nil; unit = s.unitAbove(unit.key) {
			if roots.Contains(unit.id) {
				affected.Add(id)
			}
		}
	}
	if affected.IsEmpty() {
		return placed
	}
	var units []*record
	for id := range roaring.Values(roaring.FastOr(s.everyone, s.held[StoredGroups], s.held[Referenced])) {
		units = s.appendUnitsOf(units[:0], s.target(id))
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

// Organization returns the roots of the organization tree, sorted by DN like all children.
// It counts the users anew each time.
func (s *State) Organization() []*Unit { return s.OrganizationOf(s.Users()) }

// OrganizationOf is Organization, counting only some of the users.
func (s *State) OrganizationOf(ids *roaring.Bitmap) []*Unit {
	records := s.recordsOf(Units, s.held[Units].ToArray())
	nodes, parents := map[*record]*Unit{}, map[*Unit]*Unit{}
	for _, r := range records {
		nodes[r] = &Unit{DN: r.name(), Code: r.first(s.plan.unitCode)}
	}
	var roots []*Unit
	for _, r := range records {
		if parent := nodes[s.unitAbove(r.key)]; parent != nil {
			parent.Children = append(parent.Children, nodes[r])
			parents[nodes[r]] = parent
		} else {
			roots = append(roots, nodes[r])
		}
	}
	var units []*record
	var counted []*Unit // a user in two units counts once in the units above both
	for id := range roaring.Values(roaring.And(ids, s.Users())) {
		units, counted = s.appendUnitsOf(units[:0], s.record(Users, id)), counted[:0]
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
func (s *State) UnitsOf(id uint32) []directory.DN {
	var dns []directory.DN
	if member := s.subject(id); member != nil {
		for _, unit := range s.appendUnitsOf(nil, member) {
			dns = append(dns, unit.name())
		}
	}
	return dns
}
