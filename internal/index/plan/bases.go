package plan

import (
	"cmp"
	"slices"

	"ldapd/internal/common/directory"
)

// planBases gathers groups.base, the groups' own, and the entries between one of them and another below it.
func (p *Plan) planBases() {
	p.baseAt = map[directory.Key]directory.DN{}
	p.addBase(p.Config.Groups.Base)
	for _, group := range p.Config.Group {
		p.addBase(cmp.Or(group.Base, p.Config.Groups.Base))
	}
	for _, base := range slices.Clone(p.Bases) {
		if outer, nested := p.BaseAround(base.Key().Parent()); nested {
			for between := base.Parent(); !between.IsRoot() && !p.Profile.Schema.SameName(between.Key(), outer.Key()); between = between.Parent() {
				p.addBase(between)
			}
		}
	}
}

func (p *Plan) addBase(dn directory.DN) {
	if _, known := p.baseAt[p.Profile.Schema.Fold(dn.Key())]; !known {
		p.Bases, p.baseAt[p.Profile.Schema.Fold(dn.Key())] = append(p.Bases, dn), dn
	}
}

// BaseAround returns the nearest of the Bases at or above an entry.
func (p *Plan) BaseAround(key directory.Key) (directory.DN, bool) {
	if len(p.Bases) == 1 {
		return p.Bases[0], p.Profile.Schema.Within(key, p.Bases[0].Key())
	}
	for key = p.Profile.Schema.Fold(key); key != ""; key = key.Parent() {
		if base, found := p.baseAt[key]; found {
			return base, true
		}
	}
	return directory.DN{}, false
}

// GroupDN returns the DN of a table's virtual group with this name.
func (p *Plan) GroupDN(d *Definition, name string) directory.DN {
	base := cmp.Or(d.Base, p.Config.Groups.Base)
	return p.Profile.GroupDN(cmp.Or(p.baseAt[p.Profile.Schema.Fold(base.Key())], base), name)
}

// GroupKey returns the key that GroupDN gives a name like this one, or "" if it is not directly below a base.
func (p *Plan) GroupKey(key directory.Key) directory.Key {
	base := p.Bases[0]
	if len(p.Bases) > 1 {
		base = cmp.Or(p.baseAt[p.Profile.Schema.Fold(key.Parent())], base)
	}
	return p.Profile.GroupKey(base, key)
}

// KeysFor returns the DNs that a cn or a DN stands for, if it means a virtual group.
func (p *Plan) KeysFor(name string) []directory.Key {
	if dn, ok := directory.AsDN(name); ok && p.GroupKey(dn.Key()) != "" {
		return []directory.Key{dn.Key()}
	}
	keys := make([]directory.Key, len(p.Bases))
	for i, base := range p.Bases {
		keys[i] = base.Child("cn", name).Key()
	}
	return keys
}

// otherContexts returns the naming contexts, apart from one, that hold adopted groups.
func (p *Plan) otherContexts(known directory.DN) (contexts []directory.DN) {
	for _, d := range p.Adopted {
		context, found := p.Profile.ContextOf(d.DN)
		if found && !p.Profile.Schema.Within(d.DN.Key(), known.Key()) && !slices.ContainsFunc(contexts, context.Equal) {
			contexts = append(contexts, context)
		}
	}
	return contexts
}
