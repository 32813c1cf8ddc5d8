package directory

import (
	"slices"
	"strings"
)

// Selection is the attribute list of a search: it says which of an entry's attributes are returned.
type Selection struct {
	schema            *Schema
	user, operational bool
	named             []selected
}

type selected struct {
	kind    *AttributeType
	options string
}

// Select reads an attribute list. Unknown names, such as "1.1" and "dn", select nothing.
func (s *Schema) Select(descriptions []string) Selection {
	selection := Selection{
		schema:      s,
		user:        len(descriptions) == 0 || slices.Contains(descriptions, "*"),
		operational: !s.product.noOperationalList && slices.Contains(descriptions, "+"),
		named:       make([]selected, 0, len(descriptions)),
	}
	for _, description := range descriptions {
		if t := s.Attribute(description); t != nil {
			_, options := SplitOptions(description)
			selection.named = append(selection.named, selected{t, options})
		} else if class := s.class(strings.TrimPrefix(description, "@")); class != nil && !s.product.noClassList {
			selection.addClass(class)
		}
	}
	return selection
}

// addClass selects the attributes of an object class (RFC 4529).
func (s *Selection) addClass(class *objectClass) {
	s.user = s.user || slices.Contains(class.names, "extensibleobject")
	for _, ancestor := range class.lineage {
		for _, name := range ancestor.attributes {
			s.named = append(s.named, selected{kind: s.schema.Attribute(name)})
		}
	}
}

// Includes reports whether values stored under the description are returned.
func (s Selection) Includes(description string) bool {
	return s.IncludesAs(s.schema.Attribute(description), description)
}

// IncludesAs is Includes for a description whose type has been looked up.
func (s Selection) IncludesAs(t *AttributeType, description string) bool {
	if operational := t != nil && t.Operational; (operational && s.operational) || (!operational && s.user) {
		return true
	}
	return s.names(t, description)
}

// Names reports whether the list asks for the description by name, rather than by "*" or "+".
func (s Selection) Names(description string) bool {
	return s.names(s.schema.Attribute(description), description)
}

func (s Selection) names(t *AttributeType, description string) bool {
	for i := range s.named {
		if t.Is(s.named[i].kind) && hasOptions(description, s.named[i].options) {
			return true
		}
	}
	return false
}
