package groups

import (
	"strings"

	"ldapd/internal/directory"
	"ldapd/internal/groups/cow"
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
	dn, _ := parseDN(value)
	return string(p.profile.Schema.FoldReference(dn.Key()))
}

func (p *plan) uniqueMemberTerm(value string) string {
	dn, _ := directory.SplitUniqueMember(value)
	return p.dnTerm(dn)
}

// sameDomain reports whether two entries are of one domain, without which a RID means nothing.
func sameDomain(a, b *record) bool {
	const ridSize = 4
	sidA, sidB := a.first(attrSID), b.first(attrSID)
	if len(sidA) <= ridSize || len(sidB) <= ridSize {
		return domainOf(a.name()).Equal(domainOf(b.name()))
	}
	return sidA[:len(sidA)-ridSize] == sidB[:len(sidB)-ridSize]
}

// ridTerm returns the last number of a domain group's SID, which is what primaryGroupID holds.
func ridTerm(value string) string {
	sid, _ := directory.FormatSID(value)
	if !strings.HasPrefix(sid, "S-1-5-21-") {
		return ""
	}
	return sid[strings.LastIndexByte(sid, '-')+1:]
}

// parseDN reads text that may be a DN or may be a plain name.
func parseDN(text string) (directory.DN, bool) {
	if !strings.Contains(text, "=") {
		return directory.DN{}, false
	}
	dn, err := directory.ParseDN(text)
	return dn, err == nil
}

// refile brings the postings from one version of a record to the next. Either may be nil.
func (ix attributeIndex) refile(e cow.Edition, postings *cow.Postings, id uint32, before, after *record) {
	was, is := before.field(ix.attribute), after.field(ix.attribute)
	if was == is {
		return
	}
	// Only the difference is touched, because a large group usually changes by one member.
	gone := map[string]int{}
	for value := range fields(was) {
		gone[value]++
	}
	for value := range fields(is) {
		if gone[value] > 0 {
			gone[value]--
		} else if term := ix.term(value); term != "" {
			postings.Add(e, strings.Clone(term), id) // or the term would keep the whole record alive
		}
	}
	for value, count := range gone {
		for range count {
			postings.Remove(e, strings.Clone(ix.term(value)), id)
		}
	}
}
