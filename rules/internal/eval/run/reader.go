package run

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/typed"
	"ldapd/rules/internal/property"
)

// Reader reads one property of entries.
type Reader struct {
	of     *Source
	login  property.Field
	schema *directory.Schema
	needs  eval.Needs
}

// NewReader returns a reader of a source. It names the entries that references lead to by their login.
func NewReader(of *Source, login property.Field, schema *directory.Schema, needs eval.Needs) *Reader {
	return &Reader{of, login, schema, needs}
}

// EachValue is a value of a property, as for_each sees it.
type EachValue struct {
	// Text is the value for people: a unit's code, a person's login, or the value itself.
	Text string
	// ID is the same for values that mean the same, however they are spelt.
	ID string
	// dn is set if the value stands for an entry. It tells apart entries that look alike, and so share an ID.
	dn string
	// login does the same for a login: it is the form in which the upstream compares it.
	login string
}

// EntryOf returns the key of the entry that a value stands for, or "".
func EntryOf(v EachValue) string { return v.dn }

// Needs says what the reader reads. The caller must not change it.
func (r *Reader) Needs() eval.Needs { return r.needs }

// IsOrganization reports whether the values are units.
func (r *Reader) IsOrganization() bool { return r.of.Field.Type == property.Organization }

// Values returns the distinct values of an entry, without those that are blank
// or unreadable. With subtree, each unit brings the units above it.
func (r *Reader) Values(world eval.World, entry eval.Entry, subtree bool) []EachValue {
	e := Begin(world, time.Time{})
	defer e.End()
	items := r.of.Read(e, Target{Entry: entry})
	defer func() { e.Release(items) }()
	var values []EachValue
	for i := 0; i < len(items); i++ {
		if items[i].Broken || r.of.Present(&e.Context, &items[i]) != eval.True {
			continue
		}
		value := r.value(e, &items[i])
		if slices.ContainsFunc(values, func(other EachValue) bool {
			return other.ID == value.ID && other.dn == value.dn && other.login == value.login
		}) {
			continue
		}
		if values = append(values, value); subtree && r.IsOrganization() {
			items = ParentOf(e, &items[i], items)
		}
	}
	return values
}

func (r *Reader) value(e *Evaluation, v *typed.Value) EachValue {
	text := r.of.Show(&e.Context, v)
	switch r.of.Field.Type {
	case property.Reference:
		dn, _ := typed.ParseReference(v.Text)
		return EachValue{Text: r.nameOf(e, v, dn), ID: string(dn.Key().Loose()), dn: string(r.referent(e, dn.Key()))}
	case property.Organization, property.Identity, property.Group:
		return EachValue{Text: text, ID: string(directory.Key(v.Text).Loose()), dn: v.Text}
	case property.Number:
		n, _ := typed.ParseNumber(text)
		text = n.String()
	case property.Boolean:
		holds, _ := typed.ParseBoolean(text)
		text = strconv.FormatBool(holds)
	case property.Complex:
		text = v.Text
	default:
	}
	if text = strings.TrimSpace(text); r.of.Field.CaseExact {
		return EachValue{Text: text, ID: typed.Normal(text)}
	}
	value := EachValue{Text: text, ID: typed.Folded(text)}
	if r.login.Attribute != "" && r.login.Attribute == r.of.Field.Attribute {
		value.login = r.schema.FoldText(text)
	}
	return value
}

// referent returns one key for all the spellings of a reference.
func (r *Reader) referent(e *Evaluation, key directory.Key) directory.Key {
	if entry := e.World.Lookup(key); entry != nil {
		return entry.Key()
	}
	return r.schema.FoldReference(key)
}

// nameOf prefers a login to an RDN, which two people in different units may share.
func (r *Reader) nameOf(e *Evaluation, v *typed.Value, dn directory.DN) string {
	entry := v.Entry
	if entry == nil {
		entry = e.World.Lookup(dn.Key())
	}
	if entry == nil {
		return dn.RDN().Value
	}
	return typed.FirstOrName(entry, r.login)
}
