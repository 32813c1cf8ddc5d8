package groups

import (
	"strings"

	"ldapd/internal/directory"
)

// facet names one way to find entries by their values.
type facet int

const (
	byLogin        facet = iota
	byReference          // entries, by the DNs in their attributes
	byPrimaryGroup       // subjects, by the RID of their primary group
	byUnitCode
	byGroupName
	byGroupRID
	byGroupSID
	byMember    // stored groups, by the DNs that they list
	byMemberUID // stored groups, by the logins that they list
	byMemberOf  // entries, by the groups in their memberOf
	byOwner     // the entries of the first relation; each further relation has the next facet
)

// attributeIndex files a record in a facet, under a term for each value of an attribute.
type attributeIndex struct {
	facet     facet
	attribute string
	term      func(value string) string // "" leaves the value out
}

func exactTerm(value string) string { return value }

func (p *plan) dnTerm(value string) string {
	dn, _ := directory.AsDN(value)
	return string(p.profile.Schema.FoldReference(dn.Key()))
}

func (p *plan) uniqueMemberTerm(value string) string {
	dn, _ := directory.SplitUniqueMember(value)
	return p.dnTerm(dn)
}

// ridTerm returns the last number of a domain group's SID, which is what primaryGroupID holds.
func ridTerm(value string) string {
	sid, _ := directory.FormatSID(value)
	if !strings.HasPrefix(sid, "S-1-5-21-") {
		return ""
	}
	return sid[strings.LastIndexByte(sid, '-')+1:]
}

// memberOfTerm leaves out a real entry at a virtual group's DN, which grants nothing.
func (p *plan) memberOfTerm(value string) string {
	if key := p.dnTerm(value); p.namedAt(directory.Key(key)) == nil {
		return key
	}
	return ""
}
