package typed

import (
	"slices"
	"strings"
	"unicode/utf8"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// ParseReference reads a DN, or a uniqueMember.
func ParseReference(text string) (directory.DN, bool) {
	text, _ = directory.SplitUniqueMember(text)
	dn, err := directory.ParseDN(text)
	return dn, err == nil
}

// ByKey is for values whose text is the key of an entry.
var ByKey = Equality{"key", func(v *Value, keys []string) ([]string, bool) { return append(keys, v.Text), true }}

// ByReference finds a DN by its meaning, and by the value of its first RDN.
func ByReference(schema *directory.Schema) Equality {
	return Equality{"reference", func(v *Value, keys []string) ([]string, bool) {
		dn, ok := ParseReference(v.Text)
		return append(keys, string(schema.Fold(dn.Key())), schema.FoldLabel(dn.RDN().Value)), ok
	}}
}

// Logins is equality as the upstream sees it. Unicode's own folding would give one person's
// groups to another, whose login the upstream holds apart.
func Logins(schema *directory.Schema, logins []tree.Literal) Matcher {
	wanted := make([]string, len(logins))
	for i, login := range logins {
		wanted[i] = schema.FoldText(login.Text)
	}
	return Equal(Equality{"login", func(v *Value, keys []string) ([]string, bool) {
		return append(keys, schema.FoldText(v.Text)), utf8.ValidString(v.Text)
	}}, wanted, "text")
}

// ByIdentity finds an entry by its GUID, its DN or its login. One without a login, such as a
// role, goes by the value of its first RDN.
func ByIdentity(schema *directory.Schema, ids []property.Field, login property.Field) Equality {
	return Equality{"identity", func(v *Value, keys []string) ([]string, bool) {
		for _, id := range ids {
			for _, stored := range v.Entry.Values(id.Attribute) {
				if guid, want := Derived(id.Derive, stored); want == "" {
					keys = append(keys, strings.ToLower(guid))
				}
			}
		}
		names := v.Entry.Values(login.Attribute)
		if len(names) == 0 {
			names = []string{FirstOrName(v.Entry, login)}
		}
		for _, name := range names {
			keys = append(keys, schema.FoldLabel(name))
		}
		return append(keys, string(schema.Fold(directory.Key(v.Text)))), true
	}}
}

// KeysOfNames returns the keys of names that may be DNs or plain values.
func KeysOfNames(schema *directory.Schema, names []tree.Literal) []string {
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

// Hierarchy places a unit or a DN relative to the named units.
func (c Operation) Hierarchy(schema *directory.Schema, named []directory.Key) Matcher {
	holds := func(world eval.World, key directory.Key) bool {
		return slices.ContainsFunc(named, func(unit directory.Key) bool {
			return placed(world, schema.Respell(key, unit), c.Op, unit)
		})
	}
	return Matcher{Pass: func(e *Context, v *Value) eval.Truth {
		if c.Kind == property.Organization {
			return eval.TruthOf(holds(e.World, directory.Key(v.Text)))
		}
		dn, ok := ParseReference(v.Text)
		if !ok {
			return e.unreadable(v, "a DN")
		}
		return eval.TruthOf(holds(e.World, dn.Key()))
	}}
}

// placed reports whether key lies as the operator says, relative to unit.
func placed(world eval.World, key directory.Key, op tree.Op, unit directory.Key) bool {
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

// isJustBelow reports whether no unit lies between the two.
func isJustBelow(world eval.World, lower, upper directory.Key) bool {
	if !lower.Within(upper) {
		return false
	}
	parent := UnitAbove(world, lower)
	return parent != nil && parent.Key() == upper
}

// UnitAbove returns the nearest unit above a DN, or nil. Containers that are not
// units do not count as a level.
func UnitAbove(world eval.World, key directory.Key) eval.Entry {
	for key != key.Parent() {
		key = key.Parent()
		if unit := world.Unit(key); unit != nil {
			return unit
		}
	}
	return nil
}
