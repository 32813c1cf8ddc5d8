package directory

import (
	"cmp"
	"slices"
	"strings"
)

// Definitions are the RFC 4512 values of a subschema entry.
type Definitions struct {
	AttributeTypes []string
	ObjectClasses  []string
}

// Schema knows the attribute types and object classes of a server. It never changes once made.
type Schema struct {
	// Added holds the definitions that virtual groups need and the server lacks.
	Added Definitions

	product       *Product
	types         []*AttributeType
	typesByName   map[string]*AttributeType
	classesByName map[string]*objectClass
}

// AttributeType describes an attribute. A nil rule means that the test is Undefined for it.
type AttributeType struct {
	Name                          string // the first of Names
	Names                         []string
	OID                           string
	Superior                      *AttributeType
	Syntax                        string
	Kind                          Kind
	Equality, Ordering, Substring *MatchingRule
	SingleValue, Operational      bool
	Added                         bool // the server itself does not know it
}

type objectClass struct {
	names      []string // with the OID, in lower case
	superiors  []string
	attributes []string // required and allowed
	lineage    []*objectClass
	name       string // as the schema spells it
	auxiliary  bool
}

// NewSchema reads a server's definitions. One that cannot be read is left out, and so counts as unknown.
func (p *Product) NewSchema(server Definitions) *Schema {
	s := &Schema{
		product:       p,
		typesByName:   map[string]*AttributeType{},
		classesByName: map[string]*objectClass{},
	}
	sources := map[*AttributeType]definition{}
	var needed Definitions
	if !p.completeSchema {
		needed = readTables(groupTable)
	}
	for i, text := range slices.Concat(server.AttributeTypes, needed.AttributeTypes) {
		if d := parseDefinition(text); d.oid != "" && s.Attribute(d.name()) == nil {
			t := s.addType(d)
			if sources[t], t.Added = d, i >= len(server.AttributeTypes); t.Added {
				s.Added.AttributeTypes = append(s.Added.AttributeTypes, text)
			}
		}
	}
	for _, t := range s.types {
		s.resolve(t, sources)
	}
	for i, text := range slices.Concat(server.ObjectClasses, needed.ObjectClasses) {
		if d := parseDefinition(text); d.oid != "" && !s.HasClass(d.name()) {
			if s.addClass(d); i >= len(server.ObjectClasses) {
				s.Added.ObjectClasses = append(s.Added.ObjectClasses, text)
			}
		}
	}
	for name, class := range s.classesByName {
		class.lineage = s.lineage(name)
	}
	return s
}

func (s *Schema) addType(d definition) *AttributeType {
	t := &AttributeType{Name: d.name(), Names: d.fields["NAME"], OID: d.oid}
	_, t.SingleValue = d.fields["SINGLE-VALUE"]
	t.Operational = cmp.Or(d.first("USAGE"), "userApplications") != "userApplications"
	s.types = append(s.types, t)
	s.typesByName[t.OID] = t
	for _, name := range t.Names {
		s.typesByName[name] = t // the usual spelling is found without lowering it
		s.typesByName[strings.ToLower(name)] = t
	}
	return t
}

// resolve fills in what a type inherits. It takes the type out of pending first, so a cycle ends.
func (s *Schema) resolve(t *AttributeType, pending map[*AttributeType]definition) {
	d, ok := pending[t]
	if !ok {
		return
	}
	delete(pending, t)
	if superior := s.Attribute(d.first("SUP")); superior != nil {
		if s.resolve(superior, pending); !superior.Is(t) {
			t.Superior, t.Syntax = superior, superior.Syntax
			t.Equality, t.Ordering, t.Substring = superior.Equality, superior.Ordering, superior.Substring
		}
	}
	syntax, _, _ := strings.Cut(d.first("SYNTAX"), "{")
	t.Syntax = cmp.Or(syntax, t.Syntax)
	natural := cmp.Or(rulesBySyntax[t.Syntax], caseIgnore)
	t.Kind = natural.Kind
	t.Equality = cmp.Or(s.own(rulesByName[strings.ToLower(d.first("EQUALITY"))].rule), t.Equality)
	t.Ordering = cmp.Or(s.own(rulesByName[strings.ToLower(d.first("ORDERING"))].rule), t.Ordering)
	t.Substring = cmp.Or(s.own(rulesByName[strings.ToLower(d.first("SUBSTR"))].rule), t.Substring)
	if s.product.rules != nil {
		s.product.rules(s, t, natural)
	}
}

// matchBy gives an attribute every test that one rule can make.
func (t *AttributeType) matchBy(rule *MatchingRule) {
	t.Equality, t.Ordering, t.Substring = rule, nil, nil
	if rule.Kind != KindDN {
		t.Ordering = rule
	}
	if rule.fragment != nil {
		t.Substring = rule
	}
}

func (s *Schema) addClass(d definition) {
	class := &objectClass{names: []string{d.oid}, superiors: d.fields["SUP"], attributes: slices.Concat(d.fields["MUST"], d.fields["MAY"])}
	class.name = d.name()
	_, class.auxiliary = d.fields["AUXILIARY"]
	for _, name := range d.fields["NAME"] {
		class.names = append(class.names, strings.ToLower(name))
	}
	for _, name := range class.names {
		s.classesByName[name] = class
	}
}

// Attribute finds a type by any name or by OID, ignoring case and options. It returns nil for an unknown one.
func (s *Schema) Attribute(description string) *AttributeType {
	if t, ok := s.typesByName[description]; ok {
		return t
	}
	name, _ := SplitOptions(description)
	return s.typesByName[strings.ToLower(name)]
}

// Attributes returns every type. The caller must not change the slice.
func (s *Schema) Attributes() []*AttributeType { return s.types }

// Subtypes returns the type and all that derive from it: a filter on "name" also tests "cn" and "sn".
func (s *Schema) Subtypes(t *AttributeType) []*AttributeType {
	return slices.DeleteFunc(slices.Clone(s.types), func(other *AttributeType) bool { return !other.Is(t) })
}

// Is reports whether t is the other type or derives from it. A nil type is nothing.
func (t *AttributeType) Is(other *AttributeType) bool {
	for ; t != nil; t = t.Superior {
		if t == other {
			return true
		}
	}
	return false
}

// HasClass reports whether the schema defines the object class.
func (s *Schema) HasClass(name string) bool { return s.class(name) != nil }

func (s *Schema) class(name string) *objectClass { return s.classesByName[strings.ToLower(name)] }

// lineage returns the named class and all that it inherits from, each once.
func (s *Schema) lineage(name string) []*objectClass {
	var classes []*objectClass
	for pending := []string{name}; len(pending) > 0; pending = pending[1:] {
		if class := s.class(pending[0]); class != nil && !slices.Contains(classes, class) {
			classes, pending = append(classes, class), append(pending, class.superiors...)
		}
	}
	return classes
}

const syntaxArc = "1.3.6.1.4.1.1466.115.121.1."

var rulesBySyntax = map[string]*MatchingRule{
	syntaxArc + "7": boolean, syntaxArc + "12": distinguished, syntaxArc + "34": uniqueMember,
	syntaxArc + "24": timestamp, syntaxArc + "27": integer, syntaxArc + "36": numericString, syntaxArc + "38": objectID,
	syntaxArc + "5": octetString, syntaxArc + "8": octetString, syntaxArc + "28": octetString, syntaxArc + "40": octetString,
	"1.2.840.113556.1.4.906": integer, "1.2.840.113556.1.4.907": octetString, "1.2.840.113556.1.4.1362": caseExact,
}
