package virtual

import (
	"cmp"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/index/groups"
)

// Wanted is what a search asks to see of each entry.
type Wanted struct {
	directory.Selection
	TypesOnly bool
	ranges    map[string]*wire.Range // by attribute, in lower case
	spellings map[string]string      // the client's own names for attributes, where the upstream answers with those
}

// Want reads the attribute list of a search.
func (t Tree) Want(search *wire.Search) *Wanted {
	w := &Wanted{Selection: t.catalog.schema.Select(search.Attributes), TypesOnly: search.TypesOnly}
	if t.catalog.profile.EchoesAttributeNames {
		w.noteSpellings(t.catalog.schema, search.Attributes)
	}
	if !t.catalog.profile.RangedValues {
		return w
	}
	for _, description := range search.Attributes {
		if name, r, ok := wire.CutRange(description); ok {
			if w.ranges == nil {
				w.ranges = map[string]*wire.Range{}
			}
			w.ranges[strings.ToLower(name)] = &r
		}
	}
	return w
}

func (w *Wanted) noteSpellings(schema *directory.Schema, descriptions []string) {
	w.spellings = map[string]string{}
	for _, description := range slices.Backward(descriptions) {
		if t := schema.Attribute(description); t != nil && !strings.Contains(description, ";") {
			w.spellings[t.Name] = description
		}
	}
}

// Spelling returns the name under which the client expects an attribute.
func (w *Wanted) Spelling(name string) string { return cmp.Or(w.spellings[name], name) }

// Range returns the part of an attribute that is asked for, or nil.
func (w *Wanted) Range(name string) *wire.Range {
	if w.ranges == nil {
		return nil
	}
	return w.ranges[strings.ToLower(name)]
}

// Shows reports whether an attribute is asked for, whole or in part.
func (w *Wanted) Shows(name string) bool { return w.Includes(name) || w.Range(name) != nil }

// AppendValues encodes what a search sees of some values, which may be none.
func (t Tree) AppendValues(b []byte, attribute, spelling string, values []string, w *Wanted) []byte {
	switch {
	case len(values) == 0:
		return b
	case w.TypesOnly:
		return wire.AppendAttribute(b, spelling, nil)
	case t.catalog.profile.RangedValues && (!t.catalog.profile.RangesOnRequest || w.Range(attribute) != nil):
		return wire.AppendRange(b, spelling, w.Range(attribute), len(values), func(from, to int) []string { return values[from:to] })
	}
	return wire.AppendAttribute(b, spelling, values)
}

// Encode returns what a search sees of an entry, but for its lists of members.
func (t Tree) Encode(e *Entry, w *Wanted) wire.Entry {
	out := wire.Entry{DN: e.name}
	for i, kind := range e.kinds {
		switch a := &e.fixed.Attributes[i]; {
		case a.Name == attrMemberOf && w.Range(a.Name) != nil && !w.TypesOnly:
			out.Attributes = t.AppendValues(out.Attributes, a.Name, a.Name, a.Values, w)
		case !w.IncludesAs(kind, a.Name) || (i >= e.constructed[0] && i < e.constructed[1] && !w.Names(a.Name)):
		case w.TypesOnly:
			out.Attributes = wire.AppendAttribute(out.Attributes, w.Spelling(a.Name), nil)
		default:
			out.Attributes = wire.AppendAttribute(out.Attributes, w.Spelling(a.Name), a.Values)
		}
	}
	for _, a := range e.unsearchable {
		if w.TypesOnly {
			a.Values = nil
		}
		if w.Names(a.Name) {
			out.Attributes = wire.AppendAttribute(out.Attributes, a.Name, a.Values)
		}
	}
	return out
}

// AddList adds to an entry what a search sees of one of a group's lists of members.
func (t Tree) AddList(out *wire.Entry, g *groups.Group, list string, w *Wanted) {
	switch asked := w.Range(list); {
	case !t.HasValues(g, list):
	case w.TypesOnly:
		out.Attributes = wire.AppendAttribute(out.Attributes, w.Spelling(list), nil)
	case w.Spelling(list) != list:
		out.Attributes = wire.AppendAttribute(out.Attributes, w.Spelling(list), t.Values(g, list))
	case asked != nil:
		out.Shared = append(out.Shared, t.encodeRange(g, list, asked))
	default:
		out.Shared = append(out.Shared, t.catalog.lists.get(g, list, t.encodeList))
	}
}

func (t Tree) encodeList(g *groups.Group, list string) []byte {
	if p := t.catalog.profile; p.RangedValues && !p.RangesOnRequest {
		return t.encodeRange(g, list, nil)
	}
	return wire.AppendAttribute(nil, list, t.Values(g, list))
}

func (t Tree) encodeRange(g *groups.Group, list string, asked *wire.Range) []byte {
	if list == attrMemberUID || len(g.Adoption.Kept(list)) > 0 {
		values := t.Values(g, list)
		return wire.AppendRange(nil, list, asked, len(values), func(from, to int) []string { return values[from:to] })
	}
	return wire.AppendRange(nil, list, asked, size(g), func(from, to int) []string { return t.memberNames(g, from, to) })
}
