package eval

import (
	"time"
	"unicode/utf8"

	"ldapd/internal/directory"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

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

// firstOrName returns the entry's first value of a field, or else that of its RDN.
func firstOrName(entry Entry, field property.Field) string {
	if values := entry.Values(field.Attribute); len(values) > 0 {
		if text, want := derived(field.Derive, values[0]); want == "" {
			return text
		}
	}
	dn, _ := directory.ParseDN(entry.DN())
	return dn.RDN().Value
}

// show writes a value for a person to read.
func (s *source) show(e *evaluation, v *item) string {
	switch s.field.Type {
	case property.Date, property.Time, property.DaysSince:
		if moment, ok := s.moment(v); ok {
			return s.showMoment(e, moment)
		}
	case property.Complex:
		return v.tag + ": " + v.text
	default:
	}
	return s.text(v)
}

func (s *source) showMoment(e *evaluation, moment property.Moment) string {
	switch {
	case moment.Never:
		return "never"
	case s.field.Type == property.DaysSince:
		days, _ := daysSince(moment, e.now, s.zone)
		return number{whole: days, exact: true}.String()
	case moment.Date:
		return moment.Time.Format(time.DateOnly)
	case s.field.Type == property.Date:
		return moment.Time.In(s.zone).Format(time.DateOnly)
	}
	return moment.Time.In(s.zone).Format(time.RFC3339Nano)
}

// showStored writes a value of any syntax as text.
func showStored(v *item) string {
	if how := property.BinaryForm(v.attribute); how != property.AsStored {
		if text, want := derived(how, v.text); want == "" {
			return text
		}
	}
	if !utf8.ValidString(v.text) {
		return directory.EscapeFilterValue(v.text)
	}
	return v.text
}
