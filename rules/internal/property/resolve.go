package property

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/tree"
)

// Resolver looks names up for one configuration and one upstream.
type Resolver struct {
	settings   Settings
	schema     *directory.Schema // nil offline
	vocabulary string
	login, id  string
}

// NewResolver returns a resolver. With a nil profile, a name that is not
// otherwise defined is taken to be an attribute of unknown type.
func NewResolver(settings Settings, profile *directory.Profile) *Resolver {
	r := &Resolver{settings: settings}
	if profile == nil {
		profile = directory.OpenLDAP.StandardProfile()
	} else {
		r.schema = profile.Schema
	}
	r.vocabulary = profile.Vocabulary
	r.login, r.id = cmp.Or(settings.LoginAttribute, profile.LoginAttribute()), profile.IDAttribute()
	return r
}

// Resolve looks up a dotted name on an entry.
func (r *Resolver) Resolve(name string, holder Holder, d Dialect) (Chain, *Fault) {
	return r.resolve(nil, name, holder, d)
}

// ResolveWithin looks up a dotted name on a value of the field, which starts the chain.
func (r *Resolver) ResolveWithin(field Field, name string, d Dialect) (Chain, *Fault) {
	field.Source, field.List = FromValue, false
	if name == "" {
		return Chain{field}, nil
	}
	return r.resolve(Chain{field}, name, User, d)
}

func (r *Resolver) resolve(chain Chain, name string, holder Holder, d Dialect) (Chain, *Fault) {
	rest := strings.Split(name, ".")
	if len(rest) > tree.MaxDepth {
		return nil, &Fault{fmt.Sprintf("the name has more than %d parts", tree.MaxDepth), "follow fewer references"}
	}
	if slices.Contains(rest, "") {
		return nil, &Fault{tree.Shown(name) + " is not a property name", "put one dot between the parts of a name"}
	}
	for len(rest) > 0 {
		var next Chain
		var used int
		var fault *Fault
		if len(chain) == 0 {
			next, used, fault = r.longest(rest, holder, d)
		} else {
			next, used, fault = r.inside(chain.Last(), rest, d)
		}
		if fault != nil {
			return nil, r.explainFault(fault, chain, name, holder, d)
		}
		chain, rest = append(chain, next...), rest[used:]
	}
	return chain, nil
}

// explainFault looks at the whole name where only its first part resolved: it may
// be a vendor's that needs a mapping, or a misspelt one with dots.
func (r *Resolver) explainFault(fault *Fault, resolved Chain, name string, holder Holder, d Dialect) *Fault {
	if len(resolved) == 0 || resolved[0].Source == FromValue {
		return fault
	}
	if b, ok := findBuiltin(name, holder, d); ok {
		return r.unmapped(b, holder)
	}
	dotted := slices.DeleteFunc(r.candidates(holder, d), func(candidate string) bool { return !strings.Contains(candidate, ".") })
	if closest := tree.DidYouMean(name, dotted...); closest != "" {
		return &Fault{noSuchName(name), closest}
	}
	return fault
}

// longest resolves as many leading parts as make one defined name.
func (r *Resolver) longest(parts []string, holder Holder, d Dialect) (Chain, int, *Fault) {
	for n := r.mappedParts(parts, holder, d); n > 0; n-- {
		if n > 1 && isOwnPart(parts[n-1], d) {
			if outer, _ := r.defined(strings.Join(parts[:n-1], "."), holder, d); outer != nil && outer.Last().Type == Complex {
				return outer, n - 1, nil
			}
		}
		if chain, fault := r.defined(strings.Join(parts[:n], "."), holder, d); chain != nil || fault != nil {
			return chain, n, fault
		}
	}
	if r.schema == nil {
		field, fault := r.unchecked(parts[0])
		return Chain{field}, 1, fault
	}
	return nil, 0, r.unknown(parts, holder, d)
}

// mappedParts returns how many leading parts can make the name. A configured
// property that has parts of its own hides the longer built-in names.
func (r *Resolver) mappedParts(parts []string, holder Holder, d Dialect) int {
	for n := len(parts); n > 0 && len(parts) > 1; n-- {
		for _, table := range r.tables(holder) {
			if p, ok := findProperty(table, strings.Join(parts[:n], "."), d); ok {
				if f, _ := r.field(p); f.Type == JSON || f.Type == Reference {
					return n
				}
				return len(parts)
			}
		}
	}
	return len(parts)
}

func isOwnPart(name string, d Dialect) bool { return d.same(name, "type") || d.same(name, "value") }

// entraExtension starts the name that Entra gives to a synchronized attribute.
var entraExtension = regexp.MustCompile(`^(?i)extension_[0-9a-f]{32}_+`)

// defined looks one name up, in the documented order. It returns nothing if the name is not defined.
func (r *Resolver) defined(name string, holder Holder, d Dialect) (Chain, *Fault) {
	if holder == Unit && d.same(name, "id") {
		return Chain{builtinSources["@unit"]}, nil
	}
	for _, table := range r.tables(holder) {
		if p, ok := findProperty(table, name, d); ok {
			field, fault := r.field(p)
			if fault != nil {
				return nil, &Fault{"the property " + tree.Shown(name) + " cannot be used: " + fault.Message, fault.Suggestion}
			}
			return Chain{field}, nil
		}
	}
	if b, ok := findBuiltin(name, holder, d); ok {
		if chain := r.counterpart(b, holder); chain != nil {
			return chain, nil
		}
	}
	name = entraExtension.ReplaceAllLiteralString(name, "")
	if directory.IsPassword(name) || d.same(name, "password") {
		return nil, secret(name)
	}
	if r.schema == nil {
		return nil, nil
	}
	if t := r.schema.Attribute(name); t == nil || d.ExactNames && !slices.Contains(t.Names, name) {
		return nil, nil
	}
	field, fault := r.field(Property{Attribute: name})
	if fault != nil {
		return nil, fault
	}
	return Chain{field}, nil
}

func (r *Resolver) tables(holder Holder) []map[string]Property {
	if holder == Device {
		return []map[string]Property{r.settings.DeviceProperties, r.settings.Properties}
	}
	return []map[string]Property{r.settings.Properties}
}

func findProperty(table map[string]Property, name string, d Dialect) (Property, bool) {
	if p, ok := table[name]; ok {
		return p, true
	}
	var alike []string
	for candidate := range maps.Keys(table) {
		if d.same(candidate, name) {
			alike = append(alike, candidate)
		}
	}
	if len(alike) == 0 {
		return Property{}, false
	}
	return table[slices.Min(alike)], true
}

// groupParts are the vendors' ways to say "the group itself".
var groupParts = []string{"objectId", "id", "value", "display", "displayName", "name", "cn", "dn"}

// inside resolves what follows the dot after a field.
func (r *Resolver) inside(outer Field, parts []string, d Dialect) (Chain, int, *Fault) {
	is := func(name string) bool { return d.same(name, parts[0]) }
	itself := outer
	itself.Source = FromValue
	switch {
	case outer.Type == JSON || outer.Source == FromJSON:
		return Chain{{Source: FromJSON, Attribute: parts[0], CaseExact: outer.CaseExact}}, 1, nil
	case outer.Type == Complex && is("type"):
		return Chain{{Source: FromTag, Type: String}}, 1, nil
	case outer.Type == Complex && is("value"):
		itself.Type = String
		return Chain{itself}, 1, nil
	case outer.Type == Reference && is("value"): // in SCIM, the ID of the entry referred to
		return Chain{builtinSources["@id"]}, 1, nil
	case is("value"), outer.Type == Group && slices.ContainsFunc(groupParts, is):
		return Chain{itself}, 1, nil
	case outer.Prefix != "":
		if chain, fault := r.defined(outer.Prefix+parts[0], User, d); chain != nil || fault != nil {
			return chain, 1, fault
		}
	case outer.Type == Organization:
		return r.longest(parts, Unit, d)
	case outer.Type == Reference || outer.Type == Untyped:
		return r.longest(parts, User, d)
	}
	return nil, 0, noSuchPart(outer.Type, parts[0])
}
