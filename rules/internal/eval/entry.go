package eval

import (
	"slices"
	"strings"

	"ldapd/internal/directory"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

func parseReference(text string) (directory.DN, bool) {
	text, _ = directory.SplitUniqueMember(text)
	dn, err := directory.ParseDN(text)
	return dn, err == nil
}

// byKey is for values whose text is the key of an entry.
var byKey = keyer{"key", func(v *item, keys []string) ([]string, bool) { return append(keys, v.text), true }}

// byReference finds a DN by its meaning, and by the value of its first RDN.
func byReference(schema *directory.Schema) keyer {
	return keyer{"reference", func(v *item, keys []string) ([]string, bool) {
		dn, ok := parseReference(v.text)
		return append(keys, string(schema.Fold(dn.Key())), schema.FoldLabel(dn.RDN().Value)), ok
	}}
}

// byIdentity finds an entry by its GUID, its DN or its login. One without a login, such as a
// role, goes by the value of its first RDN.
func byIdentity(schema *directory.Schema, id, login property.Field) keyer {
	return keyer{"identity", func(v *item, keys []string) ([]string, bool) {
		for _, stored := range v.entry.Values(id.Attribute) {
			if guid, want := derived(id.Derive, stored); want == "" {
				keys = append(keys, strings.ToLower(guid))
			}
		}
		names := v.entry.Values(login.Attribute)
		if len(names) == 0 {
			names = []string{firstOrName(v.entry, login)}
		}
		for _, name := range names {
			keys = append(keys, schema.FoldLabel(name))
		}
		return append(keys, string(schema.Fold(directory.Key(v.text)))), true
	}}
}

// spellings returns the keys of names that may be DNs or plain values.
func spellings(schema *directory.Schema, names []tree.Literal) []string {
	var keys []string
	for _, name := range names {
		keys = append(keys, schema.FoldLabel(name.Text))
		if dn, err := directory.ParseDN(name.Text); err == nil {
			keys = append(keys, string(schema.Fold(dn.Key())))
		} else if attribute, id, ok := directory.ParseExtendedDN(name.Text); ok && attribute == "objectGUID" {
			guid, _ := directory.FormatGUID(id)
			keys = append(keys, guid)
		}
	}
	return keys
}

// hierarchy places a unit or a DN relative to the named units. It also returns the test of a unit without a world.
func (c operation) hierarchy(schema *directory.Schema, named []directory.Key) (matcher, func(directory.Key) bool) {
	holds := func(world World, key directory.Key) bool {
		return slices.ContainsFunc(named, func(unit directory.Key) bool {
			return placed(world, schema.Respell(key, unit), c.op, unit)
		})
	}
	return matcher{pass: func(e *context, v *item) Truth {
		if c.kind == property.Organization {
			return truthOf(holds(e.world, directory.Key(v.text)))
		}
		dn, ok := parseReference(v.text)
		if !ok {
			return e.unreadable(v, "a DN")
		}
		return truthOf(holds(e.world, dn.Key()))
	}}, func(unit directory.Key) bool { return holds(nil, unit) }
}

// placed reports whether key lies as the operator says, relative to unit.
func placed(world World, key directory.Key, op tree.Op, unit directory.Key) bool {
	switch op {
	case tree.Below, tree.BelowOrEqual:
		return key.Within(unit) && (key != unit || op == tree.BelowOrEqual)
	case tree.Above, tree.AboveOrEqual:
		return unit.Within(key) && (key != unit || op == tree.AboveOrEqual)
	case tree.JustBelow:
		return isJustBelow(world, key, unit)
	default:
		return isJustBelow(world, unit, key)
	}
}

// isJustBelow reports whether no unit lies between the two. Without a world, every container counts as a unit.
func isJustBelow(world World, lower, upper directory.Key) bool {
	if world == nil || !lower.Within(upper) {
		return lower.Parent() == upper
	}
	parent := unitAbove(world, lower)
	return parent != nil && parent.Key() == upper
}

// unitAbove returns the nearest unit above a DN, or nil. Containers that are not
// units do not count as a level.
func unitAbove(world World, key directory.Key) Entry {
	for key != key.Parent() {
		key = key.Parent()
		if unit := world.Unit(key); unit != nil {
			return unit
		}
	}
	return nil
}
