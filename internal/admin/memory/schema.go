package memory

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"ldapd/internal/common/directory"
)

// guessArc holds the OIDs given to guessed definitions; 32473 is reserved for examples.
const guessArc = "1.3.6.1.4.1.32473.1"

// serviceTypes are the attributes of the root DSE and the subschema entry (RFC 4512).
var serviceTypes = []string{
	"( 1.3.6.1.4.1.1466.101.120.5 NAME 'namingContexts' " + syntax + "12 USAGE dSAOperation )",
	"( 1.3.6.1.4.1.1466.101.120.7 NAME 'supportedExtension' " + syntax + "38 USAGE dSAOperation )",
	"( 1.3.6.1.4.1.1466.101.120.13 NAME 'supportedControl' " + syntax + "38 USAGE dSAOperation )",
	"( 1.3.6.1.4.1.1466.101.120.15 NAME 'supportedLDAPVersion' " + syntax + "27 USAGE dSAOperation )",
	"( 2.5.21.5 NAME 'attributeTypes' " + syntax + "3 USAGE directoryOperation )",
	"( 2.5.21.6 NAME 'objectClasses' " + syntax + "37 USAGE directoryOperation )",
}

// form is a kind of value that an attribute's definition can be guessed from.
type form struct {
	name       string
	fits       func(value string) bool
	definition string
}

const syntax = "SYNTAX 1.3.6.1.4.1.1466.115.121.1."

// forms are tried in order: the first that fits every value of an attribute is taken.
var forms = []form{
	{"boolean", func(v string) bool { return v == "TRUE" || v == "FALSE" }, "EQUALITY booleanMatch " + syntax + "7"},
	{"number", regexp.MustCompile(`^(0|-?[1-9]\d*)$`).MatchString, "EQUALITY integerMatch ORDERING integerOrderingMatch " + syntax + "27"},
	{"time", isTime, "EQUALITY generalizedTimeMatch ORDERING generalizedTimeOrderingMatch " + syntax + "24"},
	{"reference", isDN, "EQUALITY distinguishedNameMatch " + syntax + "12"},
	{"string", utf8.ValidString, "EQUALITY caseIgnoreMatch ORDERING caseIgnoreOrderingMatch SUBSTR caseIgnoreSubstringsMatch " + syntax + "15"},
	{"binary", func(string) bool { return true }, "EQUALITY octetStringMatch " + syntax + "40"},
}

func isTime(value string) bool {
	_, err := directory.ParseTime(value)
	return err == nil
}

func isDN(value string) bool {
	dn, err := directory.ParseDN(value)
	return err == nil && !dn.Parent().IsRoot()
}

// describe sets the definitions and the schema. An export seldom holds its server's schema,
// so what the standard one lacks is guessed from the values.
func (d *Directory) describe() {
	product := d.profile.Product
	d.definitions = exportedDefinitions(d.entries)
	if standard := product.StandardDefinitions(); !product.NewSchema(d.definitions).HasClass("top") || len(d.definitions.AttributeTypes) == 0 {
		d.definitions.AttributeTypes = slices.Concat(d.definitions.AttributeTypes, standard.AttributeTypes, serviceTypes)
		d.definitions.ObjectClasses = append(d.definitions.ObjectClasses, standard.ObjectClasses...)
	}
	known := product.NewSchema(d.definitions)
	values, classes := unknownTo(known, d.entries)
	d.guessed, d.unknownClasses = map[string]string{}, classes
	for i, name := range slices.Sorted(maps.Keys(values)) {
		guess := forms[slices.IndexFunc(forms, func(f form) bool { return all(values[name], f.fits) })]
		d.guessed[strings.ToLower(name)] = guess.name
		d.definitions.AttributeTypes = append(d.definitions.AttributeTypes, fmt.Sprintf("( %s.1.%d NAME '%s' %s )", guessArc, i+1, name, guess.definition))
	}
	for i, name := range classes {
		d.definitions.ObjectClasses = append(d.definitions.ObjectClasses, fmt.Sprintf("( %s.2.%d NAME '%s' SUP top AUXILIARY )", guessArc, i+1, name))
	}
	d.profile.Schema = product.NewSchema(d.definitions)
}

// exportedDefinitions gathers the schema that an export holds: a subschema entry, or the schema files of slapd's cn=config.
func exportedDefinitions(entries []*directory.Entry) (all directory.Definitions) {
	gather := func(list *[]string, e *directory.Entry, attribute string) {
		for _, text := range slices.Concat(e.Values(attribute), e.Values("olc"+attribute)) {
			*list = append(*list, text[max(strings.IndexByte(text, '('), 0):]) // slapd puts "{0}" first
		}
	}
	for _, e := range entries {
		gather(&all.AttributeTypes, e, "attributeTypes")
		gather(&all.ObjectClasses, e, "objectClasses")
	}
	return all
}

func all(values []string, fits func(string) bool) bool {
	return !slices.ContainsFunc(values, func(value string) bool { return !fits(value) })
}

// unknownTo returns the attributes, with their values, and the classes that a schema lacks.
func unknownTo(schema *directory.Schema, entries []*directory.Entry) (values map[string][]string, classes []string) {
	values = map[string][]string{}
	spelling := map[string]string{}
	for _, e := range entries {
		for _, a := range e.Attributes {
			if schema.Attribute(a.Name) != nil {
				continue
			}
			name, _ := directory.SplitOptions(a.Name)
			lower := strings.ToLower(name)
			if spelling[lower] == "" {
				spelling[lower] = name
			}
			values[spelling[lower]] = append(values[spelling[lower]], a.Values...)
		}
		for _, class := range e.Values("objectClass") {
			if !schema.HasClass(class) && !slices.ContainsFunc(classes, func(seen string) bool { return strings.EqualFold(seen, class) }) {
				classes = append(classes, class)
			}
		}
	}
	return values, classes
}

// Guessed returns the type that was guessed for an attribute, or "" if the schema defines it.
func (d *Directory) Guessed(attribute string) string {
	return d.guessed[strings.ToLower(attribute)]
}
