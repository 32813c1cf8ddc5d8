package virtual

import (
	"encoding/hex"
	"slices"
	"strconv"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/serve/usn"
)

const attrUSNCreated, attrUSNChanged = "uSNCreated", "uSNChanged"

func addSecurityGroup(e *Entry) {
	const globalSecurityGroup, groupAccount = "-2147483646", "268435456"
	e.fixed.Add("objectSid", e.sid)
	e.fixed.Add("sAMAccountName", e.group.Name)
	e.fixed.Add("sAMAccountType", groupAccount)
	e.fixed.Add("groupType", globalSecurityGroup)
	sid, _ := directory.FormatSID(e.sid)
	e.construct("primaryGroupToken", sid[strings.LastIndex(sid, "-")+1:])
}

func (e *Entry) construct(name string, values ...string) {
	e.unsearchable = append(slices.Clip(e.unsearchable), directory.Attribute{Name: name, Values: values})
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
	if !t.catalog.profile.ExtendedNames || !strings.HasPrefix(name, "<") {
		dn, err := directory.ParseDN(name)
		return t.respell(dn.Key()), err == nil
	}
	form, _, _ := strings.Cut(name[1:], ">")
	switch kind, text, _ := strings.Cut(form, "="); strings.ToUpper(kind) {
	case "SID":
		return t.identifiers().find(binary(text, directory.ParseSID))
	case "GUID":
		id := binary(text, directory.ParseGUID)
		for _, base := range t.Bases() {
			if t.IsVirtualBase(base) && guid(base.Key()) == id {
				return base.Key(), true
			}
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
