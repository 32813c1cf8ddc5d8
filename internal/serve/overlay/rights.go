package overlay

import (
	"hash/maphash"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/index/groups"
	"ldapd/internal/serve/sight"
)

// This file says which values an adopted group's rule may add to what the upstream has sent. Access rules can differ by
// entry, by value and by right, so each value needs evidence of its own.

const (
	whyEmpty = "the stored list is empty, so the upstream cannot show that this account may read it; " +
		"store a member, as `ldapd push` does, or add the account to groups.readers"
	whyWithheld = "the upstream lets this account search for stored values that it may not read"
	whyGuarded  = "the upstream's access rules keep this account from some of the values"
)

var seed = maphash.MakeSeed()

func (o Overlay) allows(dn directory.DN, kind sight.Kind, attribute, value string) bool {
	return o.Sight.Allows(sight.Question{DN: dn, Test: sight.Test{Kind: kind, Attribute: attribute, Value: value}})
}

// adoptedValues returns what the client may read of an adopted group's list, unless that is all of it.
// sent is the stored list as the upstream gave it, or nil.
func (o Overlay) adoptedValues(g *groups.Group, list string, sent *wire.EncodedAttribute) (values []string, whole bool) {
	stored, p := g.Adoption.HasValues(list), o.Profile()
	switch {
	case sent != nil:
	case p.HiddenIsAbsent && stored:
		return nil, o.allows(g.DN, sight.Unhidden, list, "")
	case p.HiddenIsAbsent: // which tells nothing of an attribute without values
		return o.knownValues(g, list)
	case stored && !o.allows(g.DN, sight.Reads, list, ""):
		return o.ownValue(g, list), false
	case !stored && !o.mayReadEmpty(g, list):
		o.Sight.Explain(g.DN, whyEmpty)
		return nil, false
	}
	if !p.GuardsValues {
		return nil, true
	}
	var sum uint64
	if sent != nil {
		sum = maphash.Bytes(seed, sent.Whole)
	}
	whole = o.Sight.Whole(g, list, sum, func() (whole bool) {
		values, whole = o.provedValues(g, list, sent)
		return whole
	})
	return values, whole
}

func (o Overlay) mayReadEmpty(g *groups.Group, list string) bool {
	if o.Profile().Advertises(wire.OIDEffectiveRights) && o.allows(g.DN, sight.Entitled, list, "") {
		return true
	}
	return o.Access == Trusted && o.allows(g.DN, sight.Lacks, list, "")
}

// ownValue is for slapd's "selfread", under which a client who is not stored reads no value, but may test her own.
func (o Overlay) ownValue(g *groups.Group, list string) []string {
	id, isSubject := o.Tree.MemberID(o.Sight.Self.Key())
	if !isSubject || !g.Lists(id) || !o.Profile().GuardsValues || o.withholds(g, list, g.Adoption.Values(list)) {
		return nil
	}
	return slices.DeleteFunc(o.Tree.ListValues(list, roaring.BitmapOf(id)), func(own string) bool { return !o.allows(g.DN, sight.Lacks, list, own) })
}

// provedValues keeps a value that was sent, and one that is not stored if the client may search for it. That right
// stands for the right to read only as long as the stored values show no difference between the two.
func (o Overlay) provedValues(g *groups.Group, list string, sent *wire.EncodedAttribute) (values []string, whole bool) {
	got := map[string]bool{}
	if sent != nil {
		for _, value := range sent.Values() {
			got[o.nesting.Stored.Spelling(list, value)] = true
		}
	}
	isSent := func(value string) bool { return got[o.nesting.Stored.Spelling(list, value)] }
	why, all := whyGuarded, o.Tree.Values(g, list)
	if o.withholds(g, list, slices.DeleteFunc(g.Adoption.Values(list), isSent)) {
		why = whyWithheld
	}
	values = slices.DeleteFunc(all, func(value string) bool {
		return !isSent(value) && (why == whyWithheld || !o.allows(g.DN, sight.Lacks, list, value))
	})
	if len(values) < len(all) {
		o.Sight.Explain(g.DN, why)
	}
	return values, len(values) == len(all)
}

// withholds tries the first few of the stored values that were not sent.
func (o Overlay) withholds(g *groups.Group, list string, unsent []string) bool {
	const few = 8
	return slices.ContainsFunc(unsent[:min(len(unsent), few)], func(value string) bool { return o.allows(g.DN, sight.Withholds, list, value) })
}

// provedMemberOf drops from an entry's stored groups those that the upstream would not show, if it stored them.
func (o Overlay) provedMemberOf(dn directory.DN, values, sent []string, attributeSent bool) []string {
	if o.Profile().Schema.Attribute(attrMemberOf).Added {
		return values
	}
	return slices.DeleteFunc(values, func(value string) bool {
		if slices.Contains(sent, value) {
			return false
		}
		key, _ := o.Tree.Resolve(value)
		isIt := func(other string) bool { otherKey, _ := o.Tree.Resolve(other); return otherKey == key }
		return !slices.ContainsFunc(sent, isIt) && !o.mayAddMemberOf(dn, o.adopted(key), value, attributeSent)
	})
}

// mayAddMemberOf asks all its questions at once, to have them answered in one round trip.
func (o Overlay) mayAddMemberOf(dn directory.DN, g *groups.Group, value string, attributeSent bool) bool {
	p := o.Profile()
	if p.HiddenIsAbsent {
		return attributeSent || !o.Tree.HasMemberOf(dn.Key()) || o.allows(dn, sight.Unhidden, attrMemberOf, "")
	}
	if attributeSent && !p.GuardsValues {
		return true
	}
	may := !p.GuardsValues || isComputed(g) || o.allows(dn, sight.Lacks, attrMemberOf, value)
	if !attributeSent { // it has no values, or they are hidden, or matched values has left none
		may = sight.Find(o.Sight, slices.Values([]sight.Kind{sight.Lacks, sight.Reads}), func(kind sight.Kind) bool {
			return o.allows(dn, kind, attrMemberOf, "")
		}) && may
	}
	// Where there is no value, no request tells reading from searching. A stored member's entry may, but if all its
	// memberOf is withheld, that says nothing about an entry whose memberOf was sent.
	if g != nil && !g.Adoption.Stored.IsEmpty() {
		member := o.Tree.MemberName(g.Adoption.Stored.Minimum())
		if o.allows(member, sight.Withholds, attrMemberOf, value) && (!attributeSent || o.allows(member, sight.Reads, attrMemberOf, "")) {
			o.Sight.Explain(g.DN, whyWithheld)
			return false
		}
	}
	if !may && g != nil {
		o.Sight.Explain(g.DN, whyGuarded)
	}
	return may
}

// isComputed recognizes a group whose value of memberOf no rule guards in a filter: dynlist puts its URL in that term's place.
func isComputed(g *groups.Group) bool { return g != nil && g.Adoption != nil && g.Adoption.Computed() }

// mayAffirm reports whether a compare may be called true that the upstream has called false: some do that for what is hidden.
func (o Overlay) mayAffirm(dn directory.DN, attribute string) bool {
	return !o.Profile().HiddenIsAbsent || !o.HasStored(dn.Key(), attribute) || o.allows(dn, sight.Unhidden, attribute, "")
}

// HasStored reports whether the service account has found values of memberOf, or of an adopted group's list.
func (l *layer) HasStored(key directory.Key, attribute string) bool {
	if attribute == attrMemberOf {
		return l.Tree.HasMemberOf(key)
	}
	group := l.adopted(key)
	return group != nil && group.Adoption.HasValues(attribute)
}
