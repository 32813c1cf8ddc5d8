package virtual

import (
	"cmp"
	"encoding/hex"
	"strings"
	"time"

	"ldapd/internal/directory"
)

const attrUSNChanged = "uSNChanged"

var categories = map[string]string{"group": "Group", "container": "Container", "organizationalUnit": "Organizational-Unit"}

func addSecurityGroup(e *Entry) {
	const globalSecurityGroup, groupAccount = "-2147483646", "268435456"
	e.fixed.Add("objectSid", e.sid)
	e.fixed.Add("sAMAccountName", e.group.Name)
	e.fixed.Add("sAMAccountType", groupAccount)
	e.fixed.Add("groupType", globalSecurityGroup)
}

// addObject adds what Active Directory keeps for every entry.
func (c *Catalog) addObject(e *Entry, class string, created, modified time.Time) {
	const writableHere = "4"
	schemaBase := cmp.Or(c.profile.RootDSE.First("schemaNamingContext"), "CN=Schema,CN=Configuration")
	e.fixed.Add("distinguishedName", e.DN().String())
	e.fixed.Add("instanceType", writableHere)
	e.fixed.Add("whenCreated", directory.FormatADTime(created))
	e.fixed.Add("whenChanged", directory.FormatADTime(modified))
	e.fixed.Add("name", e.DN().RDN().Value)
	e.fixed.Add("objectGUID", guid(e.DN().Key()))
	e.fixed.Add("objectCategory", "CN="+categories[class]+","+schemaBase)

	e.constructed = len(e.fixed.Attributes)
	e.fixed.Add("createTimeStamp", directory.FormatADTime(created))
	e.fixed.Add("modifyTimeStamp", directory.FormatADTime(modified))
	e.fixed.Add("subSchemaSubEntry", "CN=Aggregate,"+schemaBase)
}

// Resolve reads a name as the upstream would. On AD that includes "<SID=…>" and "<GUID=…>" where they name a virtual
// entry; other such names are not found here.
func (t Tree) Resolve(name string) (directory.Key, bool) {
	if !t.catalog.profile.ActiveDirectory() || !strings.HasPrefix(name, "<") {
		dn, err := directory.ParseDN(name)
		return t.respell(dn.Key()), err == nil
	}
	form, _, _ := strings.Cut(name[1:], ">")
	switch kind, text, _ := strings.Cut(form, "="); strings.ToUpper(kind) {
	case "SID":
		return t.identifiers().find(binary(text, directory.ParseSID))
	case "GUID":
		id := binary(text, directory.ParseGUID)
		if base := t.Base().Key(); t.BaseIsVirtual() && guid(base) == id {
			return base, true
		}
		return t.identifiers().find(id)
	}
	return "", false
}

// ambiguousName spells out a term on "anr", by which AD's pickers search the starts of many attributes. A virtual entry
// has its name in all of those that it has.
func ambiguousName(term directory.Filter) directory.Filter {
	start := term.Value
	switch term.Op {
	case directory.OpSubstrings:
		start = term.Substrings.Initial
	case directory.OpExtensible:
		return term
	}
	if whole, exact := strings.CutPrefix(start, "="); exact || start == "" {
		return directory.Equal("name", whole)
	}
	return directory.Filter{Op: directory.OpSubstrings, Attribute: "name", Substrings: &directory.Substrings{Initial: start}}
}

// binary reads an identifier in its text form or in hex.
func binary(text string, parse func(string) (string, bool)) string {
	if value, ok := parse(text); ok {
		return value
	}
	value, _ := hex.DecodeString(text)
	return string(value)
}
