package eval

import (
	"slices"
	"strings"

	"ldapd/internal/directory"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// byKey is for values whose text is the key of an entry.
var byKey = keyer{"key", func(v *item, keys []string) ([]string, bool) { return append(keys, v.text), true }}

// byReference finds a DN by its meaning, and by the value of its first RDN.
func byReference(schema *directory.Schema) keyer {
	return keyer{"reference", func(v *item, keys []string) ([]string, bool) {
		dn, ok := parseReference(v.text)
		return append(keys, string(schema.Fold(dn.Key())), schema.FoldLabel(dn.RDN().Value)), ok
	}}
}

// entryMatcher is equality on the types whose values stand for entries.
func (b *builder) entryMatcher(c comparison) matcher {
	names := b.literals(c, tree.String)
	var wanted []string
	switch c.kind {
	case property.Organization:
		units := b.units(names, c.in)
		for _, unit := range units {
			wanted = append(wanted, string(unit))
		}
		b.shade(c, func(unit directory.Key) bool { return slices.Contains(units, unit) })
	case property.Group:
		for _, group := range b.groups(names, c.in) {
			wanted, *c.of.named = append(wanted, string(group.DN.Key())), append(*c.of.named, group)
		}
	case property.Identity:
		return equality(b.byIdentity(c.of.place), spellings(b.schema(), names), "")
	default:
		return equality(byReference(b.schema()), spellings(b.schema(), names), "a DN")
	}
	return equality(byKey, wanted, "")
}

// schema says which names are equal. Without an upstream, a rule is only checked.
func (c *Compiler) schema() *directory.Schema {
	if c.profile == nil {
		return directory.StandardSchema(false)
	}
	return c.profile.Schema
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

// byIdentity finds an entry by its GUID, its DN or its login. One without a login, such as a
// role, goes by the value of its first RDN.
func (b *builder) byIdentity(at place) keyer {
	id, login := b.standardField(b.names.ID, at), b.standardField(b.names.Login, at)
	schema := b.schema()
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

func (b *builder) hierarchyMatcher(c comparison) matcher {
	schema, named := b.schema(), b.units(b.literals(c, tree.String), c.in)
	holds := func(world World, key directory.Key) bool {
		return slices.ContainsFunc(named, func(unit directory.Key) bool {
			return placed(world, schema.Respell(key, unit), c.Op, unit)
		})
	}
	b.shade(c, func(unit directory.Key) bool { return holds(nil, unit) })
	return matcher{pass: func(e *evaluation, v *item) Truth {
		if c.kind == property.Organization {
			return truthOf(holds(e.world, directory.Key(v.text)))
		}
		dn, ok := parseReference(v.text)
		if !ok {
			return e.unreadable(v, "a DN")
		}
		return truthOf(holds(e.world, dn.Key()))
	}}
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

// shade records the units that a term on the subject's own organization covers.
func (b *builder) shade(c comparison, covers func(directory.Key) bool) {
	if c.kind == property.Organization && !c.in.negated && c.of.place.hops == 0 && c.of.field.Source != property.FromParent {
		b.regions = append(b.regions, covers)
	}
}
