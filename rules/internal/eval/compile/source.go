package compile

import (
	"strconv"

	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/eval/typed"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// source is an operand while it is compiled.
type source struct {
	run.Source
	// constant is set when the values do not depend on the entry.
	constant bool
	// place is where the values are stored or, for entries, where those are.
	place place
	// named collects the groups that tests on this source name.
	named *[]eval.Group
}

func (b *builder) newSource(field property.Field) *source {
	return &source{Source: run.Source{Form: typed.Form{Field: field, Zone: b.zone}}}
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
		chain, fault = b.names.ResolveWithin(in.element.Field, p.Name, b.dialect)
	}
	if fault != nil {
		b.fail(p.Span, fault.Message, fault.Suggestion)
	}
	return chain
}

// source compiles a resolved name.
func (b *builder) source(chain property.Chain, in scope) *source {
	s := b.holderOf(chain, in)
	b.addField(s, chain.Last())
	s.Text = b.textOf(s)
	s.Own = len(chain) == 1 && chain[0].Derive != property.Unlocked && // which has a value without the attribute
		(chain[0].Source == property.FromAttribute || chain[0].Source == property.FromParts)
	if s.named == nil {
		s.Signature = strconv.FormatBool(b.dialect.ExactNames) + chain.Signature()
	}
	return s
}

// holderOf compiles all of a chain but its last field, up to the entries that this reads.
func (b *builder) holderOf(chain property.Chain, in scope) *source {
	s := b.newSource(property.Field{})
	s.place = in.place
	for i, field := range chain {
		if i == 0 && field.Source == property.FromValue {
			s.OnElement, s.place, s.named = true, in.element.place, in.element.named
			s.Field = in.element.Field
		}
		if field.ReadsEntry() && i > 0 && s.Field.Source == property.FromAttribute {
			s.Steps, s.place = append(s.Steps, run.Follow), b.needs.follow(s.place, s.Field.Attribute)
		}
		if i < len(chain)-1 {
			b.addField(s, field)
		}
	}
	return s
}

func (b *builder) addField(s *source, f property.Field) {
	var next run.Step
	switch f.Source {
	case property.FromAttribute:
		b.needs.read(s.place, f.Attribute)
		if next = run.StoredValues(f.Attribute, ""); f.Derive == property.Unlocked {
			next = run.NoneIsTrue(f.Attribute)
		}
	case property.FromParts:
		next = b.parts(s.place, f.Parts)
	case property.FromAddress:
		next = run.Joined(b.parts(s.place, f.Parts))
	case property.FromSelf:
		next = run.Itself(f.Type)
	case property.FromUnits, property.FromParent:
		b.needs.Organizations, s.place.kind, next = true, atUnit, run.UnitsOf
		if f.Source == property.FromParent {
			next = run.ParentOf
		}
	case property.FromGroups:
		b.needs.AllGroups, s.named = true, new([]eval.Group)
		next = run.GroupsOf(s.named)
	case property.FromMover:
		b.needs.Mover, next = true, run.IsMover
	case property.FromTag:
		next = run.TagOf
	case property.FromJSON:
		next = run.MemberOfJSON(f.Attribute, b.dialect.ExactNames)
	case property.FromValue:
		// The value stays the same, and so does the way to follow it.
		f.Source = s.Field.Source
		s.Field = f
		return
	}
	if s.Steps, s.Field = append(s.Steps, next), f; f.Derive != property.AsStored && f.Derive != property.Unlocked {
		s.Steps = append(s.Steps, run.Derive(f.Derive))
	}
}

func (b *builder) parts(at place, parts []property.Part) run.Step {
	steps := make([]run.Step, len(parts))
	for i, part := range parts {
		b.needs.read(at, part.Attribute)
		steps[i] = run.StoredValues(part.Attribute, part.Tag)
	}
	return run.Together(steps)
}

// related reads the entries of a relation.
func (b *builder) related(function string) *source {
	s := b.newSource(property.Field{})
	s.place, s.Signature, s.Steps = place{kind: atRelated, relation: function}, "related "+function, []run.Step{run.RelatedTo(function)}
	s.Text = func(v *typed.Value) string { return v.Entry.DN() }
	b.needs.read(s.place)
	return s
}

// textOf returns how the values of a source read as strings: a unit as its code,
// a group as its name, and an object ID as its GUID.
func (b *builder) textOf(s *source) func(v *typed.Value) string {
	switch s.Field.Type {
	case property.Organization:
		code := b.standardField(b.names.UnitCode, place{kind: atUnit})
		return func(v *typed.Value) string { return typed.FirstOrName(v.Entry, code) }
	case property.Identity:
		id := b.standardField(b.names.ID, s.place)
		return func(v *typed.Value) string { return typed.FirstOrName(v.Entry, id) }
	case property.Group:
		return func(v *typed.Value) string { return v.Tag }
	default:
		return func(v *typed.Value) string { return v.Text }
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
