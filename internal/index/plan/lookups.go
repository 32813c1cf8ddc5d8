package plan

import (
	"strings"

	"ldapd/internal/common/directory"
)

// Lookup names one way to find entries by their values.
type Lookup int

// The lookups.
const (
	ByLogin        Lookup = iota
	ByReference           // entries, by the DNs in their attributes
	ByPrimaryGroup        // subjects, by the RID of their primary group
	ByUnitCode
	ByGroupName
	ByGroupRID
	ByGroupSID
	ByMember     // stored groups, by the DNs that they list
	ByMemberUID  // stored groups, by the logins that they list
	ByMemberOf   // entries, by the groups in their memberOf
	ByOtherLogin // the OtherAccounts
	ByOwner      // the entries of the first relation; each further relation has the next lookup
)

// AttributeIndex files a record in a lookup, under a term for each value of an attribute.
type AttributeIndex struct {
	Lookup    Lookup
	Attribute string
	Term      func(value string) string // "" leaves the value out
}

func exactTerm(value string) string { return value }

// DNTerm returns the term under which a reference is filed.
func (p *Plan) DNTerm(value string) string {
	dn, _ := directory.AsDN(value)
	return string(p.Profile.Schema.FoldReference(dn.Key()))
}

// UniqueMemberTerm is DNTerm for a value that may end in a unique identifier.
func (p *Plan) UniqueMemberTerm(value string) string {
	dn, _ := directory.SplitUniqueMember(value)
	return p.DNTerm(dn)
}

// RIDTerm returns the last number of a domain group's SID, which is what primaryGroupID holds.
func RIDTerm(value string) string {
	sid, _ := directory.FormatSID(value)
	if !strings.HasPrefix(sid, "S-1-5-21-") {
		return ""
	}
	return sid[strings.LastIndexByte(sid, '-')+1:]
}

// MemberOfTerm leaves out a real entry at a virtual group's DN, which grants nothing.
func (p *Plan) MemberOfTerm(value string) string {
	if key := p.DNTerm(value); p.NamedAt(directory.Key(key)) == nil {
		return key
	}
	return ""
}
