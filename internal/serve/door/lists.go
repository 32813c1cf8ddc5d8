package door

import (
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/index/membership"
)

// ListNamed returns the list of members that a description stands for, whatever its options, or "".
func (d *Door) ListNamed(description string) string {
	if t := d.State.Profile().Schema.Attribute(description); t != nil && slices.Contains(membership.Lists, t.Name) {
		return t.Name
	}
	return ""
}

// entryIn returns the root for a login, and for a value that is no DN.
func entryIn(list, value string) directory.DN {
	switch list {
	case membership.MemberUID:
		return directory.DN{}
	case membership.UniqueMember:
		value, _ = directory.SplitUniqueMember(value)
	}
	dn, _ := directory.ParseDN(value)
	return dn
}

// HidesValue reports whether a value of a list names an outsider.
func (d *Door) HidesValue(list, value string) bool {
	if list == membership.MemberUID {
		return d.HidesLogin(value)
	}
	return d.Hides(entryIn(list, value).Key())
}

// ValueStandIn returns a value in the place of one that is hidden, and any other as it is.
func (d *Door) ValueStandIn(list, value string) string {
	switch {
	case !d.HidesValue(list, value):
		return value
	case list == membership.MemberUID:
		return nobody
	}
	return Nobody(entryIn(list, value).Parent()).String()
}

// HasLists reports whether an entry comes with a list of members.
func (d *Door) HasLists(e wire.Entry) bool {
	for a := range e.All() {
		if d.ListNamed(string(a.Name)) != "" {
			return true
		}
	}
	return false
}

// StrangersIn is Strangers for an entry and all that it lists.
func (d *Door) StrangersIn(e wire.Entry) []directory.DN {
	strangers := d.Strangers(entryIn(membership.Member, string(e.DN)))
	for a := range e.All() { // the Shared lists come from the index
		if list := d.ListNamed(string(a.Name)); list != "" {
			for _, value := range a.Values() {
				strangers = append(strangers, d.Strangers(entryIn(list, value))...)
			}
		}
	}
	return strangers
}

// Named returns the entries to have confirmed before Changes judges the values that a client writes to a list, beside
// those that are stored.
func (d *Door) Named(list string, written, stored []string) (dns []directory.DN) {
	for _, value := range written {
		if dn := entryIn(list, value); !dn.IsRoot() {
			dns = append(dns, d.State.Respell(dn))
		}
	}
	for _, value := range stored {
		dns = append(dns, d.Strangers(entryIn(list, value))...)
	}
	return dns
}

// Encoder appends what a client is to see of a list, which may be empty.
type Encoder func(b []byte, list, description string, values []string) []byte

// Whole is the Encoder for a client that gets lists in one piece.
func Whole(b []byte, _, description string, values []string) []byte {
	if len(values) == 0 {
		return b
	}
	return wire.AppendAttribute(b, description, values)
}

// Sift returns an entry without the outsiders in its lists and links, and without the server's count of its children.
func (d *Door) Sift(e wire.Entry, encode Encoder) wire.Entry {
	out := wire.Entry{DN: e.DN, Controls: e.Controls, Attributes: make([]byte, 0, len(e.Attributes))}
	for a := range e.Joined().All() {
		name := string(a.Name)
		if list := d.ListNamed(name); list != "" {
			shown := slices.DeleteFunc(a.Values(), func(value string) bool { return d.HidesValue(list, value) })
			out.Attributes = encode(out.Attributes, list, name, shown)
		} else if d.isLink(name) {
			out.Attributes = Whole(out.Attributes, "", name, slices.DeleteFunc(a.Values(), func(value string) bool {
				return d.IsKnownHidden(entryIn(membership.Member, value).Key())
			}))
		} else if !strings.EqualFold(name, "numSubordinates") && !strings.EqualFold(name, "msDS-Approx-Immed-Subordinates") {
			out.Attributes = append(out.Attributes, a.Whole...)
		}
	}
	return out
}

// SiftShared is Sift for lists that were encoded once for many replies, and are sent whole. It sifts each only once too.
func (d *Door) SiftShared(lists [][]byte) (shown [][]byte) {
	const mostKept = 64 << 20 // with the lists themselves, which their keys keep alive
	for _, list := range lists {
		known, _ := d.sifted.Load(&list[0])
		sifted, found := known.([]byte)
		if !found {
			sifted = d.Sift(wire.Entry{Attributes: list}, Whole).Attributes
			if d.siftedBytes.Add(int64(len(list)+cap(sifted))) <= mostKept {
				d.sifted.Store(&list[0], sifted)
			}
		}
		if len(sifted) > 0 {
			shown = append(shown, sifted)
		}
	}
	return shown
}

// isLink reports whether an attribute names only entries that exist, as manager and directReports do on Active Directory.
func (d *Door) isLink(description string) bool {
	t := d.State.Profile().Schema.Attribute(description)
	return d.State.Profile().MembersMustExist && t != nil && t.Kind == directory.KindDN && t.Name != "memberOf"
}

// Changes returns the changes to send for a client's changes to an entry, or false if they would add an outsider.
// stored gives the values under a description. The outsiders among them outlast a list that is written anew.
func (d *Door) Changes(changes []wire.Change, stored func(description string) []string) (_ []wire.Change, allowed bool) {
	changes = slices.Clone(changes)
	for i, c := range changes {
		list := d.ListNamed(c.Attribute)
		hides := func(value string) bool { return d.HidesValue(list, value) }
		switch {
		case list == "":
		case c.Kind == wire.DeleteValues && len(c.Values) > 0:
			changes[i].Values = slices.Clone(c.Values)
			for j, value := range c.Values {
				changes[i].Values[j] = d.ValueStandIn(list, value)
			}
		case slices.ContainsFunc(c.Values, hides):
			return nil, false
		case c.Kind == wire.DeleteValues || c.Kind == wire.ReplaceValues:
			if unseen := slices.DeleteFunc(slices.Clone(stored(c.Attribute)), func(value string) bool { return !hides(value) }); len(unseen) > 0 {
				changes[i].Kind, changes[i].Values = wire.ReplaceValues, slices.Concat(c.Values, unseen)
			}
		}
	}
	return changes, true
}
