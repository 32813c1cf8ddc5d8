package eval

import (
	"strconv"

	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// source is an operand while it is compiled.
type source struct {
	origin
	// constant is set when the values do not depend on the entry.
	constant bool
	// place is where the values are stored or, for entries, where those are.
	place place
	// named collects the groups that tests on this source name.
	named *[]Group
}

func (b *builder) newSource(field property.Field) *source {
	return &source{origin: origin{form: form{field: field, zone: b.zone}}}
}

// path compiles a property's name. It returns nil after a fault.
func (b *builder) path(p tree.Path, in scope) *source {
	chain := b.resolve(p, in)
	if chain == nil {
		return nil
	}
	return b.source(chain, in)
}

func (b *builder) resolve(p tree.Path, in scope) property.Chain {
	var chain property.Chain
	var fault *property.Fault
	switch {
	case !p.Element:
		chain, fault = b.names.Resolve(p.Name, in.holder, b.dialect)
	case in.element == nil:
		fault = &property.Fault{Message: "there is no current value here", Suggestion: "use it inside a test on each value of a property"}
	default:
		chain, fault = b.names.ResolveWithin(in.element.field, p.Name, b.dialect)
	}
	if fault != nil {
		b.fail(p.Span, fault.Message, fault.Suggestion)
	}
	return chain
}

// source compiles a resolved name.
func (b *builder) source(chain property.Chain, in scope) *source {
	s := b.approach(chain, in)
	b.addField(s, chain.Last())
	s.text = b.textOf(s)
	s.own = len(chain) == 1 && (chain[0].Source == property.FromAttribute || chain[0].Source == property.FromParts)
	if s.named == nil {
		s.signature = strconv.FormatBool(b.dialect.ExactNames) + chain.Signature()
	}
	return s
}

// approach compiles all of a chain but its last field, up to the entries that this reads.
func (b *builder) approach(chain property.Chain, in scope) *source {
	s := b.newSource(property.Field{})
	s.place = in.place
	for i, field := range chain {
		if i == 0 && field.Source == property.FromValue {
			s.onElement, s.place, s.named = true, in.element.place, in.element.named
			s.field = in.element.field
		}
		if field.ReadsEntry() && i > 0 && s.field.Source == property.FromAttribute {
			s.steps, s.place = append(s.steps, follow), b.needs.follow(s.place, s.field.Attribute)
		}
		if i < len(chain)-1 {
			b.addField(s, field)
		}
	}
	return s
}

func (b *builder) addField(s *source, f property.Field) {
	var next step
	switch f.Source {
	case property.FromAttribute:
		b.needs.read(s.place, f.Attribute)
		next = storedValues(f.Attribute, "")
	case property.FromParts:
		next = b.parts(s.place, f.Parts)
	case property.FromAddress:
		next = joined(b.parts(s.place, f.Parts))
	case property.FromSelf:
		next = itself(f.Type)
	case property.FromUnits, property.FromParent:
		b.needs.Organizations, s.place.kind, next = true, atUnit, unitsOf
		if f.Source == property.FromParent {
			next = parentOf
		}
	case property.FromGroups:
		b.needs.AllGroups, s.named = true, new([]Group)
		next = groupsOf(s.named)
	case property.FromMover:
		b.needs.Mover, next = true, isMover
	case property.FromTag:
		next = tagOf
	case property.FromJSON:
		next = memberOfJSON(f.Attribute, b.dialect.ExactNames)
	case property.FromValue:
		// The value stays the same, and so does the way to follow it.
		f.Source = s.field.Source
		s.field = f
		return
	}
	if s.steps, s.field = append(s.steps, next), f; f.Derive != property.AsStored {
		s.steps = append(s.steps, derive(f.Derive))
	}
}

func (b *builder) parts(at place, parts []property.Part) step {
	steps := make([]step, len(parts))
	for i, part := range parts {
		b.needs.read(at, part.Attribute)
		steps[i] = storedValues(part.Attribute, part.Tag)
	}
	return together(steps)
}

// related reads the entries of a relation.
func (b *builder) related(function string) *source {
	s := b.newSource(property.Field{})
	s.place, s.signature, s.steps = place{kind: atRelated, relation: function}, "related "+function, []step{relatedTo(function)}
	s.text = func(v *item) string { return v.entry.DN() }
	b.needs.read(s.place)
	return s
}

// textOf returns how the values of a source read as strings: a unit as its code,
// a group as its name, and an object ID as its GUID.
func (b *builder) textOf(s *source) func(v *item) string {
	switch s.field.Type {
	case property.Organization:
		code := b.standardField(b.names.UnitCode, place{kind: atUnit})
		return func(v *item) string { return firstOrName(v.entry, code) }
	case property.Identity:
		id := b.standardField(b.names.ID, s.place)
		return func(v *item) string { return firstOrName(v.entry, id) }
	case property.Group:
		return func(v *item) string { return v.tag }
	default:
		return func(v *item) string { return v.text }
	}
}

// standardField looks up one of the attributes that the settings name, and records that it is read.
func (b *builder) standardField(lookUp func() (property.Field, *property.Fault), at place) property.Field {
	field, fault := lookUp()
	if fault != nil {
		b.fail(tree.Span{}, fault.Message, fault.Suggestion)
	}
	b.needs.read(at, field.Attribute)
	return field
}
