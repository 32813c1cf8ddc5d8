package overlay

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

// adoptedEntry returns an adopted group's entry with those of its present members that the client may read.
func (o Overlay) adoptedEntry(group *groups.Group, e wire.Entry, wanted *virtual.Wanted) wire.Entry {
	out, sent := wire.Entry{DN: e.DN, Controls: e.Controls}, map[string]*wire.EncodedAttribute{}
	stamp, changed := o.stamp(group)
	for a := range e.All() {
		switch name := string(a.Name); {
		case ListNamed(o.Tree, name) != "":
			if list := ListNamed(o.Tree, name); sent[list] == nil || !hasOptions(name) {
				sent[list] = a.After(sent[list])
			}
		case changed && isStamp(name) && slices.ContainsFunc(a.Values(), func(stored string) bool { return stored < stamp }):
			out.Attributes = wire.AppendAttribute(out.Attributes, name, []string{stamp})
		case isNumber(name):
			out.Attributes = wire.AppendAttribute(out.Attributes, name, o.raise(group, o.Numbers, a.Values()))
		default:
			out.Attributes = append(out.Attributes, a.Whole...)
		}
	}
	for _, list := range group.Adoption.Lists {
		if wanted.Shows(list) && o.Tree.HasValues(group, list) {
			values, whole := []string(nil), wanted.TypesOnly && sent[list] != nil
			if !whole {
				values, whole = o.adoptedValues(group, list, sent[list])
			}
			o.addList(&out, group, list, wanted, values, whole)
		}
	}
	return out
}

func isStamp(name string) bool {
	return strings.EqualFold(name, "modifyTimestamp") || strings.EqualFold(name, "whenChanged")
}

// stamp returns when the members last changed, unless they have been the stored ones all along. Clients such as SSSD
// read a group's members again only if its timestamp has moved.
func (l *layer) stamp(group *groups.Group) (stamp string, changed bool) {
	a := group.Adoption
	if group.Modified.Equal(group.Created) && group.Listed().Equals(a.Stored) && !a.AmendsOthers() {
		return "", false
	}
	return l.Profile().FormatStamp(group.Modified), true
}

// CompareAdopted corrects the upstream's verdict on a compare of an adopted group's members.
func (o Overlay) CompareAdopted(group *groups.Group, list, value string, stored wire.Code) wire.Code {
	on := func(term directory.Filter) verdict {
		if j := o.judgeFor(term); j != nil {
			return j.on(target{dn: group.DN, group: group})
		}
		return asStored
	}
	if v := on(directory.Equal(list, value)); v == holds || (v == asStored && stored == wire.CompareTrue) {
		if stored == wire.CompareTrue || o.mayAffirm(group.DN, list) {
			return wire.CompareTrue
		}
		return stored
	}
	return o.denial(stored, on(directory.Present(list)) == holds)
}
