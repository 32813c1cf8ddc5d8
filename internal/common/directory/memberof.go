package directory

import (
	"slices"
	"strings"
)

// MemberOfSetup is what is known of the groups for which one server keeps memberOf. The zero value knows nothing.
type MemberOfSetup struct {
	// Kept and NotKept are kinds of group. With Complete, whatever is not Kept is not kept.
	Kept, NotKept []GroupKind
	Complete      bool
	// Only entries Within one of these bases count, if there are any, and none below one of Except.
	Within, Except []DN
	// NestingKnown is set if [Profile.TransitiveMemberOf] is more than the product's default.
	NestingKnown bool
}

// GroupKind is a class of groups, and the attribute in which they list their members. An empty Class is any.
type GroupKind struct{ Class, List string }

// InMemberOfScope reports whether an entry lies where the server keeps memberOf, for groups and for their members.
func (p *Profile) InMemberOfScope(key Key) bool {
	holds := func(base DN) bool { return p.Schema.Within(key, base.key) }
	return (len(p.MemberOf.Within) == 0 || slices.ContainsFunc(p.MemberOf.Within, holds)) && !slices.ContainsFunc(p.MemberOf.Except, holds)
}

// KeepsMemberOf says whether those whom a group has in one of some lists get it in their memberOf. It is Undefined if
// that is not known. The entry needs only its classes.
func (p *Profile) KeepsMemberOf(group *Entry, lists []string) Truth {
	fits := func(k GroupKind) bool { return slices.Contains(lists, k.List) }
	is := func(k GroupKind) bool {
		return fits(k) && (k.Class == "" || p.Schema.Compile(Equal("objectClass", k.Class))(group) == True)
	}
	switch m := p.MemberOf; {
	case !p.InMemberOfScope(group.DN.key):
		return False
	case slices.ContainsFunc(m.Kept, is):
		return True
	case m.Complete || slices.ContainsFunc(m.NotKept, is):
		return False
	case slices.ContainsFunc(m.Kept, fits):
		return True
	}
	return Undefined
}

// SetMemberOf takes an admin's word: the lists that count, and "nested" if memberOf is transitive.
func (p *Profile) SetMemberOf(words []string) {
	p.MemberOf, p.TransitiveMemberOf = MemberOfSetup{Complete: true, NestingKnown: true}, slices.Contains(words, "nested")
	for _, word := range words {
		if word != "nested" {
			p.MemberOf.Kept = append(p.MemberOf.Kept, GroupKind{List: word})
		}
	}
}

// DNLists are the attributes that a server can make memberOf of.
var DNLists = []string{"member", "uniqueMember"}

func (m *MemberOfSetup) keep(class, list string) {
	if i := slices.IndexFunc(DNLists, func(name string) bool { return strings.EqualFold(name, list) }); i >= 0 {
		m.Kept, m.Complete = append(m.Kept, GroupKind{class, DNLists[i]}), true
	}
}

// MemberOfConfig returns the search for the server's own settings of memberOf, if it has any.
func (p *Product) MemberOfConfig() (Query, bool) { return p.memberOfConfig, p.readMemberOf != nil }

// ReadMemberOf takes in what that search found, for the database that holds base. It reports whether that settles all.
func (p *Profile) ReadMemberOf(entries []*Entry, base DN) bool {
	setup, nests := p.readMemberOf(entries, base)
	if setup.NestingKnown = true; setup.Complete {
		p.MemberOf, p.TransitiveMemberOf = setup, nests
	}
	return setup.Complete
}

func dnsIn(e *Entry, attribute string) (dns []DN) {
	for _, value := range e.Values(attribute) {
		if dn, err := ParseDN(value); err == nil {
			dns = append(dns, dn)
		}
	}
	return dns
}
