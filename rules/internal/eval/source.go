package eval

import (
	"slices"
	"strconv"
	"time"

	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// step appends the values that it finds in or through one value.
type step func(e *evaluation, of *item, out []item) []item

// source reads the values of a property, or of a computed operand.
type source struct {
	// The first step is given the entry in focus or, with onElement, the element.
	steps     []step
	onElement bool
	// compute, if set, replaces the steps.
	compute func(e *evaluation, at focus) []item

	// own is set when the values are attributes of the entry in focus, so that no world is needed.
	own bool
	// constant is set when the values do not depend on the entry.
	constant bool

	// field gives the type of the values, and zone that of times stored without one.
	field property.Field
	zone  *time.Location
	// place is where the values are stored or, for entries, where those are.
	place place
	// text is how a value of this source reads as a string.
	text func(v *item) string
	// named collects the groups that tests on this source name.
	named *[]Group
	// signature is the same for sources that read the same. It is empty if the
	// values depend on the rest of the rule.
	signature string
}

// read returns borrowed items, which the caller releases.
func (s *source) read(e *evaluation, at focus) []item {
	if s.compute != nil {
		return s.compute(e, at)
	}
	values := e.borrow()
	if s.onElement {
		values = append(values, *at.element)
	} else {
		values = append(values, item{entry: at.entry})
	}
	for i, step := range s.steps {
		if values = e.apply(step, values); len(values) > 1 && i < len(s.steps)-1 {
			values = distinct(values)
		}
	}
	return values
}

// apply runs a step on each value, and releases them.
func (e *evaluation) apply(step step, values []item) []item {
	next := e.borrow()
	for i := range values {
		if values[i].broken {
			next = append(next, values[i])
		} else {
			next = step(e, &values[i], next)
		}
	}
	e.release(values)
	return next
}

// distinct drops repeats, which would multiply along a chain of references.
func distinct(values []item) []item {
	seen := make(map[valueKey]bool, len(values))
	return slices.DeleteFunc(values, func(v item) bool {
		repeated := seen[v.key()]
		seen[v.key()] = true
		return repeated
	})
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
	s := &source{place: in.place, zone: b.zone}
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
	s := &source{place: place{kind: atRelated, relation: function}, signature: "related " + function}
	b.needs.read(s.place)
	s.text = func(v *item) string { return v.entry.DN() }
	s.steps = []step{func(e *evaluation, owner *item, out []item) []item {
		return appendEntries(out, e.world.Related(function, owner.entry))
	}}
	return s
}
