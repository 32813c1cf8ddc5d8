package virtual

import (
	"cmp"
	"encoding/hex"
	"slices"
	"strconv"
	"strings"
	"time"

	"ldapd/internal/directory"
	"ldapd/internal/usn"
)

const attrUSNCreated, attrUSNChanged = "uSNCreated", "uSNChanged"

var categories = map[string]string{"group": "Group", "container": "Container", "organizationalUnit": "Organizational-Unit"}

func addSecurityGroup(e *Entry) {
	const globalSecurityGroup, groupAccount = "-2147483646", "268435456"
	e.fixed.Add("objectSid", e.sid)
	e.fixed.Add("sAMAccountName", e.group.Name)
	e.fixed.Add("sAMAccountType", groupAccount)
	e.fixed.Add("groupType", globalSecurityGroup)
	sid, _ := directory.FormatSID(e.sid)
	e.construct("primaryGroupToken", sid[strings.LastIndex(sid, "-")+1:])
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

	e.constructed[0] = len(e.fixed.Attributes)
	e.fixed.Add("createTimeStamp", directory.FormatADTime(created))
	e.fixed.Add("modifyTimeStamp", directory.FormatADTime(modified))
	e.fixed.Add("subSchemaSubEntry", "CN=Aggregate,"+schemaBase)
	e.constructed[1] = len(e.fixed.Attributes)

	e.construct("canonicalName", canonicalName(e.DN()))
	e.construct("structuralObjectClass", "top", class)
}

func (e *Entry) construct(name string, values ...string) {
	e.unsearchable = append(slices.Clip(e.unsearchable), directory.Attribute{Name: name, Values: values})
}

// canonicalName turns "CN=x,OU=y,DC=example,DC=com" into "example.com/y/x".
func canonicalName(dn directory.DN) string {
	var domain, path []string
	for _, ava := range dn.AVAs() {
		if strings.EqualFold(ava.Attribute, "dc") {
			domain = append(domain, ava.Value)
		} else {
			path = append(path, strings.ReplaceAll(ava.Value, "/", `\/`))
		}
	}
	slices.Reverse(path)
	return strings.Join(domain, ".") + "/" + strings.Join(path, "/")
}

// WithParentGUID returns a copy of the entry that knows its parent's objectGUID.
func (e *Entry) WithParentGUID(guid string) *Entry {
	more := *e
	more.construct("parentGUID", guid)
	return &more
}

// Stamped returns a copy of the entry that has change numbers.
func (e *Entry) Stamped(ledger *usn.Ledger, at usn.Position) *Entry {
	stamp := ledger.Stamp(at, e.DN().Key(), e.created, e.modified)
	e = e.with(attrUSNCreated, strconv.FormatUint(stamp.Created, 10)).with(attrUSNChanged, strconv.FormatUint(stamp.Changed, 10))
	e.settled = !stamp.Overdue
	return e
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
