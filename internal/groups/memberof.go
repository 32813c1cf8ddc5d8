package groups

import (
	"iter"
	"slices"

	"ldapd/internal/directory"
)

// The upstream's own memberOf values count beside the lists of the stored groups. They tell of
// groups that cannot be read, that lie in another database or domain, or that a server computes.

// memberOf yields the groups that the upstream says an entry is in, with their spelling.
func (v *view) memberOf(member *record) iter.Seq2[directory.Key, string] {
	return func(yield func(directory.Key, string) bool) {
		for value := range member.each(attrMemberOf) {
			if key := v.plan.memberOfTerm(value); key != "" && !yield(v.referent(key), value) {
				return
			}
		}
	}
}

// saidToBeIn returns the entries whose memberOf names a group.
func (v *view) saidToBeIn(group directory.Key) []uint32 {
	return v.referring(byMemberOf, group)
}

// listsItsMembers reports whether a stored group's own list can be taken as whole. It then
// outweighs memberOf, which slapd leaves behind when its overlay is off for a while.
func listsItsMembers(r *record) bool {
	return r.field(attrMemberURL) == "" && (r.field(attrMember) != "" || r.field(attrUniqueMember) != "")
}

// unlisted returns the members that only memberOf gives a stored group.
func (v *view) unlisted(group *record) []uint32 {
	if listsItsMembers(group) {
		return nil
	}
	return v.saidToBeIn(group.key)
}

// unreadGroups returns the groups with this DN or cn that are known only from memberOf values.
func (v *view) unreadGroups(name string) (dns []directory.DN) {
	_, isDN := directory.AsDN(name)
	keys := []directory.Key{v.referent(v.plan.dnTerm(name))}
	if !isDN {
		keys, name = nil, v.plan.profile.Schema.FoldLabel(name)
		for term := range v.terms(byMemberOf) {
			if v.plan.profile.Schema.FoldLabel(directory.Key(term).FirstValue()) == name {
				keys = append(keys, v.referent(term))
			}
		}
	}
	for _, key := range keys {
		if ids := v.saidToBeIn(key); len(ids) > 0 && v.find(StoredGroups, key) == nil {
			dns = append(dns, v.spelling(key, ids[0]))
		}
	}
	return dns
}

// spelling returns a group's DN as one of its members has it.
func (v *view) spelling(group directory.Key, member uint32) directory.DN {
	for key, value := range v.memberOf(v.target(member)) {
		if key == group {
			return directory.MustDN(value)
		}
	}
	return directory.MustDN(string(group))
}

// unreadGroupsOf returns the groups that hold an entry at any depth, and are known only from memberOf values.
func (v *view) unreadGroupsOf(member *record) (dns []directory.DN) {
	for _, r := range append(v.recordsOf(StoredGroups, v.holders(member).ToArray()), member) {
		for key, value := range v.memberOf(r) {
			if v.find(StoredGroups, key) == nil && !v.isAmong(key, dns) {
				dns = append(dns, directory.MustDN(value))
			}
		}
	}
	return dns
}

// withMemberOf is a record whose memberOf also has the stored groups that list it, since the
// upstream may keep none.
type withMemberOf struct {
	*record
	view *view
}

// complete returns a record with all its memberOf values.
func (v *view) complete(r *record) withMemberOf { return withMemberOf{r, v} }

// Values returns the values of an attribute that is named in lower case.
func (e withMemberOf) Values(attribute string) []string {
	if attribute != attrMemberOf {
		return e.record.Values(attribute)
	}
	var dns []string
	listers := e.view.recordsOf(StoredGroups, e.view.referring(byMember, e.key))
	for _, group := range listers {
		dns = append(dns, group.dn)
	}
	for key, value := range e.view.memberOf(e.record) {
		if !slices.ContainsFunc(listers, func(group *record) bool { return group.key == key }) {
			dns = append(dns, value)
		}
	}
	return dns
}
