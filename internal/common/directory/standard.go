package directory

import (
	_ "embed"
	"fmt"
	"slices"
	"strings"
)

// Each line of a table is "OID NAMES FORM [FLAGS]" for an attribute, or "OID NAME class DESCRIPTION".
var (
	//go:embed standard/groups.txt
	groupTable string
	//go:embed standard/common.txt
	commonTable string
)

// StandardSchema knows the usual attributes of people, units, groups and devices, for when there is no server to ask.
func (p *Product) StandardSchema() *Schema { return p.standard() }

// StandardDefinitions returns the definitions behind StandardSchema, to be extended and given to NewSchema.
func (p *Product) StandardDefinitions() Definitions {
	return readTables(p.tables, groupTable, commonTable)
}

const textRules = "EQUALITY caseIgnoreMatch SUBSTR caseIgnoreSubstringsMatch SYNTAX " + syntaxArc + "15"

var forms = map[string]string{
	"name":   "SUP name",
	"text":   textRules,
	"ia5":    "EQUALITY caseIgnoreIA5Match SUBSTR caseIgnoreIA5SubstringsMatch SYNTAX " + syntaxArc + "26",
	"exact":  "EQUALITY caseExactIA5Match SUBSTR caseExactIA5SubstringsMatch SYNTAX " + syntaxArc + "26",
	"phone":  "EQUALITY telephoneNumberMatch SUBSTR telephoneNumberSubstringsMatch SYNTAX " + syntaxArc + "50",
	"lines":  "EQUALITY caseIgnoreListMatch SUBSTR caseIgnoreListSubstringsMatch SYNTAX " + syntaxArc + "41",
	"int":    "EQUALITY integerMatch ORDERING integerOrderingMatch SYNTAX " + syntaxArc + "27",
	"large":  "SYNTAX 1.2.840.113556.1.4.906",
	"bool":   "EQUALITY booleanMatch SYNTAX " + syntaxArc + "7",
	"time":   "EQUALITY generalizedTimeMatch ORDERING generalizedTimeOrderingMatch SYNTAX " + syntaxArc + "24",
	"dn":     "EQUALITY distinguishedNameMatch SYNTAX " + syntaxArc + "12",
	"unique": "EQUALITY uniqueMemberMatch SYNTAX " + syntaxArc + "34",
	"oid":    "EQUALITY objectIdentifierMatch SYNTAX " + syntaxArc + "38",
	"bytes":  "EQUALITY octetStringMatch SYNTAX " + syntaxArc + "40",
	"uuid":   "EQUALITY UUIDMatch ORDERING UUIDOrderingMatch SYNTAX 1.3.6.1.1.16.1",

	"single":      "SINGLE-VALUE",
	"operational": "NO-USER-MODIFICATION USAGE directoryOperation",
}

// readTables expands tables into definitions. The first line for a name wins.
func readTables(tables ...string) Definitions {
	var all Definitions
	var seen []string
	for line := range strings.Lines(strings.Join(tables, "")) {
		words := strings.Fields(line)
		if len(words) == 0 || words[0] == "#" {
			continue
		}
		names := strings.Split(words[1], ",")
		head := fmt.Sprintf("( %s NAME ( '%s' ) ", words[0], strings.Join(names, "' '"))
		if words[2] == "class" {
			all.ObjectClasses = append(all.ObjectClasses, head+strings.Join(words[3:], " ")+" )")
		} else if !slices.Contains(seen, names[0]) {
			for _, word := range words[2:] {
				head += forms[word] + " "
			}
			all.AttributeTypes, seen = append(all.AttributeTypes, head+")"), append(seen, names[0])
		}
	}
	return all
}
