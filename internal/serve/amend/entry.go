package amend

import (
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/membership"
	"ldapd/internal/serve/virtual"
)

// ListNamed returns the list of members that a description stands for, whatever its options, or "".
func ListNamed(tree virtual.Tree, description string) string {
	if t := tree.Profile().Schema.Attribute(description); t != nil && slices.Contains(membership.Lists, t.Name) {
		return t.Name
	}
	return ""
}

// ShowsMembers reports whether a search shows anything of an adopted group that its rule changes.
func ShowsMembers(wanted *virtual.Wanted) bool {
	return wanted.Includes("modifyTimestamp") || wanted.Includes("whenChanged") || wanted.Includes(attrUSNChanged) ||
		slices.ContainsFunc(membership.Lists, func(list string) bool { return wanted.Includes(list) || wanted.Range(list) != nil })
}

// FirstRanges returns the attributes to ask of an adopted group's entry. One stored member shows as well as any range
// that the client may read them, and a range beyond the stored ones would be an error.
func FirstRanges(tree virtual.Tree, attributes []string) []string {
	attributes = slices.Clone(attributes)
	for i, description := range attributes {
		if name, _, ranged := virtual.CutRange(description); ranged && tree.Profile().RangedValues && ListNamed(tree, name) != "" {
			attributes[i] = name + ";range=0-0"
		}
	}
	return attributes
}

// Missing returns the lists that a search should show of an adopted group, and that the upstream did not send:
// either they are empty there, or the client may not read them.
func (l *Layer) Missing(group *groups.Group, e wire.Entry, wanted *virtual.Wanted) []string {
	var missing []string
	for _, list := range group.Adoption.Lists {
		if (wanted.Includes(list) || wanted.Range(list) != nil) && l.tree.HasValues(group, list) {
			missing = append(missing, list)
		}
	}
	for a := range e.All() {
		if sent := ListNamed(l.tree, string(a.Name)); sent != "" {
			missing = slices.DeleteFunc(missing, func(list string) bool { return list == sent })
		}
	}
	return missing
}

// Group returns an adopted group's entry with its present members, but for the lists that the client may not read.
func (l *Layer) Group(group *groups.Group, e wire.Entry, wanted *virtual.Wanted, hidden []string, numbers Numbers) wire.Entry {
	out := wire.Entry{DN: e.DN, Controls: e.Controls}
	stamp, changed := l.stamp(group)
	for a := range e.All() {
		switch name := string(a.Name); {
		case ListNamed(l.tree, name) != "":
		case changed && isStamp(name) && slices.ContainsFunc(a.Values(), func(stored string) bool { return stored < stamp }):
			out.Attributes = wire.AppendAttribute(out.Attributes, name, []string{stamp})
		case isNumber(name):
			out.Attributes = wire.AppendAttribute(out.Attributes, name, l.raise(group, numbers, a.Values()))
		default:
			out.Attributes = append(out.Attributes, a.Whole...)
		}
	}
	for _, list := range group.Adoption.Lists {
		if !slices.Contains(hidden, list) {
			l.tree.AddList(&out, group, list, wanted)
		}
	}
	return out
}

func isStamp(name string) bool {
	return strings.EqualFold(name, "modifyTimestamp") || strings.EqualFold(name, "whenChanged")
}

// stamp returns when the members last changed, unless they have been the stored ones all along. Clients such as SSSD
// read a group's members again only if its timestamp has moved.
func (l *Layer) stamp(group *groups.Group) (stamp string, changed bool) {
	a := group.Adoption
	if group.Modified.Equal(group.Created) && group.Listed().Equals(a.Stored) && !a.AmendsOthers() {
		return "", false
	}
	if l.tree.Profile().SIDs {
		return directory.FormatADTime(group.Modified), true
	}
	return directory.FormatTime(group.Modified), true
}

// Compare corrects the upstream's verdict on a compare of an adopted group's members.
func (l *Layer) Compare(group *groups.Group, list, value string, stored wire.Code) wire.Code {
	on := func(term directory.Filter) verdict {
		if j := l.judgeFor(term); j != nil {
			return j.on(target{dn: group.DN, group: group})
		}
		return asStored
	}
	if v := on(directory.Equal(list, value)); v == holds || (v == asStored && stored == wire.CompareTrue) {
		return wire.CompareTrue
	}
	return l.denial(stored, on(directory.Present(list)) == holds)
}
