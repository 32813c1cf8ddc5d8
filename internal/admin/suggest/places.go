package suggest

import (
	"maps"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/admin/builder"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
)

// addPlaces adds the two ways to say where someone is: by their units, and by their DN. These
// differ where an attribute places people, or a container is no unit.
func (v *vocabulary) addPlaces() {
	for _, property := range []string{"organization", "orgCode"} {
		if v.add(&column{property: property, readAs: "securityOrganization", penalty: usual, find: v.units}) {
			break
		}
	}
	sample := v.below(v.cfg.Users.Base.Child("ou", "sample"))
	if _, err := v.compile(sample); err == nil {
		v.columns = append(v.columns, &column{property: "dn", penalty: obscure, sample: sample, find: v.containers})
	}
}

// below holds for the entries under a DN.
func (v *vocabulary) below(dn directory.DN) builder.Expression {
	if v.language == "ldap" {
		return builder.Item(v.profile.DNAttribute()+":dnSubtreeMatch:", dn.String())
	}
	if within := v.language.Test("dn", builder.Within, dn.String()); within.String() != "" {
		return within
	}
	return v.language.EndsWith("dn", ","+dn.String())
}

// containers has a value for each entry with users below it, but for those that hold them all.
func (v *vocabulary) containers(state *groups.State, _ *column) []*value {
	values := map[directory.Key]*value{}
	for id := range roaring.Values(state.Users()) {
		key := state.MemberKey(id).Parent()
		for up := 1; key != "" && !v.cfg.Users.Base.Key().Within(key); key, up = key.Parent(), up+1 {
			if values[key] == nil {
				dn, _ := directory.ParseDN(state.MemberDN(id))
				for range up {
					dn = dn.Parent()
				}
				values[key] = newValue()
				values[key].test = v.below(dn)
			}
			values[key].Holders.Add(id)
		}
	}
	return slices.Collect(maps.Values(values))
}

// units has a value for each unit alone, and for each that has others below it with those.
func (v *vocabulary) units(state *groups.State, c *column) (values []*value) {
	names, alone := unitNames(state), read(state, c.reader, false)
	below := map[string][]string{} // the names of the units that have people, at or below each
	for key, unit := range alone {
		unit.spellings = []string{names[directory.Key(key)]}
		values = append(values, unit)
		for above := directory.Key(key); above != ""; above = above.Parent() {
			below[string(above)] = append(below[string(above)], unit.spellings...)
		}
	}
	for key, subtree := range read(state, c.reader, true) {
		if alone[key] != nil && len(below[key]) == 1 {
			continue
		}
		subtree.spellings, subtree.test = nil, v.language.Test(c.property, builder.Within, names[directory.Key(key)])
		if subtree.test.String() == "" { // the language has to list them
			subtree.spellings, subtree.Penalty = slices.Sorted(slices.Values(below[key])), float64(min(len(below[key]), personal+1))
		}
		values = append(values, subtree)
	}
	return values
}

// unitNames gives each unit its code, or its DN where that is no name for it alone.
func unitNames(state *groups.State) map[directory.Key]string {
	bearers, names := map[string]int{}, map[directory.Key]string{}
	for code := range inspect.UnitNames(state) {
		bearers[directory.Normalize(code)]++
	}
	for code, dn := range inspect.UnitNames(state) {
		if code == "" || bearers[directory.Normalize(code)] > 1 {
			code = dn
		}
		names[directory.MustDN(dn).Key()] = code
	}
	return names
}
