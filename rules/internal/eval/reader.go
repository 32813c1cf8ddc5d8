package eval

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"ldapd/internal/directory"
	"ldapd/rules/internal/property"
)

// Reader reads one property of entries.
type Reader struct {
	of     *origin
	login  property.Field
	schema *directory.Schema
	needs  Needs
}

// NewReader returns a reader of a source. It names the entries that references lead to by their login.
func NewReader(of *origin, login property.Field, schema *directory.Schema, needs Needs) *Reader {
	return &Reader{of, login, schema, needs}
}

// Value is a value of a property, as for_each sees it.
type Value struct {
	// Text is the value for people: a unit's code, a person's login, or the value itself.
	Text string
	// ID is the same for values that mean the same, however they are spelt.
	ID string
	// dn is set if the value stands for an entry. It tells apart entries that look alike, and so share an ID.
	dn string
}

// EntryOf returns the key of the entry that a value stands for, or "".
func EntryOf(v Value) string { return v.dn }

// Needs says what the reader reads. The caller must not change it.
func (r *Reader) Needs() Needs { return r.needs }

// IsOrganization reports whether the values are units.
func (r *Reader) IsOrganization() bool { return r.of.field.Type == property.Organization }

// Values returns the distinct values of an entry, without those that are blank
// or unreadable. With subtree, each unit brings the units above it.
func (r *Reader) Values(world World, entry Entry, subtree bool) []Value {
	e := beginEvaluation(world, time.Time{})
	defer e.end()
	items := r.of.read(e, focus{entry: entry})
	defer func() { e.release(items) }()
	var values []Value
	for i := 0; i < len(items); i++ {
		if items[i].broken || r.of.present(&e.context, &items[i]) != True {
			continue
		}
		value := r.value(e, &items[i])
		if slices.ContainsFunc(values, func(other Value) bool { return other.ID == value.ID && other.dn == value.dn }) {
			continue
		}
		if values = append(values, value); subtree && r.IsOrganization() {
			items = parentOf(e, &items[i], items)
		}
	}
	return values
}

func (r *Reader) value(e *evaluation, v *item) Value {
	text := r.of.show(&e.context, v)
	switch r.of.field.Type {
	case property.Reference:
		dn, _ := parseReference(v.text)
		return Value{Text: r.nameOf(e, v, dn), ID: string(dn.Key().Loose()), dn: string(r.referent(e, dn.Key()))}
	case property.Organization, property.Identity, property.Group:
		return Value{Text: text, ID: string(directory.Key(v.text).Loose()), dn: v.text}
	case property.Number:
		n, _ := parseNumber(text)
		text = n.String()
	case property.Boolean:
		holds, _ := parseBoolean(text)
		text = strconv.FormatBool(holds)
	case property.Complex:
		text = v.text
	default:
	}
	if text = strings.TrimSpace(text); r.of.field.CaseExact {
		return Value{Text: text, ID: normal(text)}
	}
	return Value{Text: text, ID: folded(text)}
}

// referent returns one key for all the spellings of a reference.
func (r *Reader) referent(e *evaluation, key directory.Key) directory.Key {
	if entry := e.world.Lookup(key); entry != nil {
		return entry.Key()
	}
	return r.schema.FoldReference(key)
}

// nameOf prefers a login to an RDN, which two people in different units may share.
func (r *Reader) nameOf(e *evaluation, v *item, dn directory.DN) string {
	entry := v.entry
	if entry == nil {
		entry = e.world.Lookup(dn.Key())
	}
	if entry == nil {
		return dn.RDN().Value
	}
	return firstOrName(entry, r.login)
}
