package virtual

import (
	"cmp"
	"encoding/hex"
	"strings"
	"time"

	"ldapd/internal/directory"
	"ldapd/internal/groups"
)

const attrUSNChanged = "uSNChanged"

var categories = map[string]string{"group": "Group", "container": "Container", "organizationalUnit": "Organizational-Unit"}

func addSecurityGroup(e *Entry) {
	const globalSecurityGroup, groupAccount = "-2147483646", "268435456"
	e.fixed.Add("objectSid", SID(e.DN().Key()))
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

func guid(key directory.Key) string {
	value, _ := directory.ParseGUID(groups.UUID(key).String())
	return value
}

// sidPrefix is the binary form of "S-1-5-21", with four parts to follow.
const sidPrefix = "\x01\x05\x00\x00\x00\x00\x00\x05\x15\x00\x00\x00"

// SID returns the binary objectSid of the virtual group with this DN. Its four parts are the group's UUID, so no two
// groups share one. The last is at least 2³¹, a RID that no domain can issue.
func SID(key directory.Key) string {
	id := groups.UUID(key)
	id[len(id)-1] |= 0x80
	return sidPrefix + string(id[:])
}

// Resolve reads a name as the upstream would. On AD that includes "<SID=…>" and "<GUID=…>" where they name a virtual
// entry; other such names are not found here.
func (t Tree) Resolve(name string) (directory.Key, bool) {
	if !t.catalog.profile.ActiveDirectory() || !strings.HasPrefix(name, "<") {
		dn, err := directory.ParseDN(name)
		return dn.Key(), err == nil
	}
	form, _, _ := strings.Cut(name[1:], ">")
	switch kind, text, _ := strings.Cut(form, "="); strings.ToUpper(kind) {
	case "SID":
		// Most SIDs that come by are real, and need no search.
		if sid := binary(text, directory.ParseSID); strings.HasPrefix(sid, sidPrefix) && sid[len(sid)-1] >= 0x80 {
			return t.findBy(SID, sid)
		}
	case "GUID":
		id := binary(text, directory.ParseGUID)
		if base := t.Base().Key(); t.BaseIsVirtual() && guid(base) == id {
			return base, true
		}
		return t.findBy(guid, id)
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

func (t Tree) findBy(identifier func(directory.Key) string, wanted string) (directory.Key, bool) {
	for group := range t.Groups() {
		if identifier(group.DN.Key()) == wanted {
			return group.DN.Key(), true
		}
	}
	return "", false
}
