package store

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/plan"
)

// Everything stands for all the attributes of an entry of which only the name is known.
const Everything = "*"

// Hiding returns the record with the attributes that it lacks only because they could not be read.
func (r *Record) Hiding(attributes []string) *Record {
	var hidden []byte
	for _, attribute := range slices.Sorted(slices.Values(attributes)) {
		hidden = appendField(hidden, attribute)
	}
	if string(hidden) == r.hidden {
		return r
	}
	changed := *r
	changed.hidden = string(hidden)
	return &changed
}

// Hides reports whether the entry may have values of an attribute that the record lacks. A nil record hides nothing.
func (r *Record) Hides(attribute string) bool {
	if r == nil {
		return false
	}
	for hidden := range fields(r.hidden) {
		if hidden == attribute || hidden == Everything {
			return true
		}
	}
	return false
}

// HidesAny reports whether any attribute could not be read.
func (r *Record) HidesAny() bool { return r != nil && r.hidden != "" }

// Hiders returns the entries of a source that hide one of some attributes.
func (s *Store) Hiders(source plan.SourceID, attributes ...string) *roaring.Bitmap {
	ids := roaring.New()
	for id := range roaring.Values(s.hiding[source]) {
		if slices.ContainsFunc(attributes, s.Record(source, id).Hides) {
			ids.Add(id)
		}
	}
	return ids
}

// FirstHider returns a source's first record that hides an attribute, or nil.
func (s *Store) FirstHider(source plan.SourceID, attribute string) *Record {
	for id := range roaring.Values(s.hiding[source]) {
		if r := s.Record(source, id); r.Hides(attribute) {
			return r
		}
	}
	return nil
}

// WhyHidden tells the rules why, or is "".
func (r *Record) WhyHidden(attribute string) string {
	switch {
	case !r.Hides(attribute):
		return ""
	case r.Hides(Everything):
		return "the entry is behind a referral, or hidden from the service account"
	}
	return "the service account may not read it"
}

// HiddenList returns an attribute in which a stored group may have members that cannot be read, or "".
func (r *Record) HiddenList() string {
	for _, list := range []string{plan.AttrMemberUID, plan.AttrMember, plan.AttrUniqueMember} {
		if r.Hides(list) {
			return list
		}
	}
	if r.Hides(plan.AttrMemberURL) && r.Packed(plan.AttrMember) == "" && r.Packed(plan.AttrUniqueMember) == "" && r.Packed(plan.AttrMemberUID) == "" {
		return plan.AttrMemberURL
	}
	return ""
}
