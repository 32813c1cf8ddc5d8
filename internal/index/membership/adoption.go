package membership

import (
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// The attributes in which a group lists its members, as schemas spell them.
const (
	Member       = "member"
	UniqueMember = "uniqueMember"
	MemberUID    = "memberUid"
)

// Lists holds all three.
var Lists = []string{Member, UniqueMember, MemberUID}

// StoredGroup is a group of the upstream's.
type StoredGroup struct {
	DN directory.DN
	// SID and Type are Active Directory's objectSid and groupType.
	SID, Type string
}

func describe(r *store.Record) StoredGroup {
	return StoredGroup{r.ParsedDN(), r.First(plan.AttrSID), r.First(plan.AttrGroupType)}
}

// Adoption is what the upstream stores of an adopted group. It never changes.
type Adoption struct {
	Entry StoredGroup
	// Record is nil if there is no such group.
	Record *store.Record
	Keep   bool
	// Lists holds those of the Lists that the entry uses.
	Lists []string
	// Stored holds the subjects that they name, and Primary those whose primary group it is.
	Stored, Primary *roaring.Bitmap
	// InEveryList holds those of Stored whom no list lacks.
	InEveryList *roaring.Bitmap
	// InMemberOf is set if the group shows in its members' memberOf.
	InMemberOf bool

	others map[string][]string
}

// Missing returns the adoption of a group that cannot be read. An entry that clients find there has no members.
func Missing(d *plan.Definition) *Adoption {
	return &Adoption{Entry: StoredGroup{DN: d.DN}, Lists: Lists, Stored: cow.Nobody, InEveryList: cow.Nobody, Primary: cow.Nobody, InMemberOf: true}
}

// Adopt reads a stored group. before is its last adoption, or nil.
func (v *View) Adopt(d *plan.Definition, r *store.Record, before *Adoption) *Adoption {
	a := &Adoption{Entry: describe(r), Record: r, Keep: d.KeepStored, Stored: roaring.New(), Primary: v.primaryMembers(r), others: map[string][]string{}}
	if before == nil || before.Record == nil || before.Record.UUID() != r.UUID() || before.Record.Packed(plan.AttrClass) != r.Packed(plan.AttrClass) {
		before = &Adoption{}
	}
	listed := map[string]*roaring.Bitmap{}
	for _, list := range Lists {
		listed[list] = roaring.New()
		// One that has run empty stays in use.
		if a.HasValues(list) || slices.Contains(before.Lists, list) {
			a.Lists = append(a.Lists, list)
		}
		for _, value := range a.Values(list) {
			if ids := v.Subjects(list, value); len(ids) > 0 {
				listed[list].AddMany(ids)
			} else {
				a.others[list] = append(a.others[list], value)
			}
		}
		a.Stored.Or(listed[list])
	}
	if len(a.Lists) == 0 {
		a.Lists = []string{a.listOfClass()}
	}
	a.InEveryList, a.InMemberOf = v.inEveryList(a, listed), before.InMemberOf || v.ShowsInMemberOf(a)
	return a
}

// inEveryList does not miss in memberUid those who have no login.
func (v *View) inEveryList(a *Adoption, listed map[string]*roaring.Bitmap) *roaring.Bitmap {
	lacked := roaring.New()
	for _, list := range a.Lists {
		for id := range roaring.Values(roaring.AndNot(a.Stored, listed[list])) {
			if list != MemberUID || v.Subject(id).Packed(v.Plan.Login) != "" {
				lacked.Add(id)
			}
		}
	}
	return roaring.AndNot(a.Stored, lacked)
}

func (a *Adoption) listOfClass() string {
	switch known := a.Known(); {
	case known.Has("objectClass", "groupOfUniqueNames"):
		return UniqueMember
	case known.Has("objectClass", "posixGroup") && !slices.ContainsFunc([]string{"group", "groupOfNames", "groupOfMembers"},
		func(class string) bool { return known.Has("objectClass", class) }):
		return MemberUID
	}
	return Member
}

// ShowsInMemberOf goes by what the upstream does for the stored members. slapd's overlay serves one attribute, which
// is member unless it is told otherwise.
func (v *View) ShowsInMemberOf(a *Adoption) bool {
	if slices.Contains(a.Lists, Member) || len(v.SaidToBeIn(a.Record.Key())) > 0 {
		return true
	}
	for range v.Terms(plan.ByMemberOf) {
		return slices.Contains(a.Lists, UniqueMember) && a.Stored.IsEmpty()
	}
	return slices.Contains(a.Lists, UniqueMember) // it keeps no memberOf at all, so ldapd does
}

// Subjects returns those whom a value of one of the Lists names.
func (v *View) Subjects(list, value string) []uint32 {
	if list == MemberUID { // which, unlike a login, is case-exact
		return slices.DeleteFunc(slices.Clone(v.Roster().MemberIDsByLogin(value)), func(id uint32) bool {
			return !slices.Contains(v.Subject(id).Values(v.Plan.Login), value)
		})
	}
	if list == UniqueMember {
		value, _ = directory.SplitUniqueMember(value)
	}
	if id, found := v.Roster().MemberID(v.Referent(v.Plan.DNTerm(value))); found {
		return []uint32{id}
	}
	return nil
}

// Values returns the stored values of a list.
func (a *Adoption) Values(list string) []string { return a.Record.Values(strings.ToLower(list)) }

// HasValues reports whether there are any.
func (a *Adoption) HasValues(list string) bool { return a.Record.Packed(strings.ToLower(list)) != "" }

// Kept returns the stored values of a list that name no subject, and still count. A nil adoption has none.
func (a *Adoption) Kept(list string) []string {
	if a == nil || !a.Keep {
		return nil
	}
	return a.others[list]
}

// Strangers returns the stored members who are no subjects: service accounts, groups, entries that are gone.
func (a *Adoption) Strangers() []string {
	var values []string
	for _, list := range a.Lists {
		values = append(values, a.others[list]...)
	}
	return slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(values))), a.IsPlaceholder)
}

// HasStrangers reports whether any value names no subject, even a placeholder.
func (a *Adoption) HasStrangers() bool { return len(a.others) > 0 }

// IsPlaceholder recognizes the values that stand in a list which may not be empty: no DN, and the group's own.
func (a *Adoption) IsPlaceholder(value string) bool {
	dn, err := directory.ParseDN(value)
	return err == nil && (dn.IsRoot() || dn.Equal(a.Entry.DN))
}

// Requires reports whether RFC 4519 forbids a list to be empty.
func (a *Adoption) Requires(list string) bool {
	return a.Known().Has("objectClass", map[string]string{Member: "groupOfNames", UniqueMember: "groupOfUniqueNames"}[list])
}

// Computed reports whether the server works out the stored members, from a URL.
func (a *Adoption) Computed() bool { return a.Record.Packed(plan.AttrMemberURL) != "" }

// Known returns the entry's classes and its cn.
func (a *Adoption) Known() *directory.Entry {
	e := &directory.Entry{DN: a.Entry.DN}
	e.Add("objectClass", a.Record.Values(plan.AttrClass)...)
	e.Add("cn", a.Record.Values(plan.AttrCN)...)
	return e
}

// IsFlat reports whether the group's own list of subjects is all that it holds.
func (a *Adoption) IsFlat() bool { return a.Primary.IsEmpty() && (!a.Keep || !a.HasStrangers()) }

// ListsNames reports whether it lists its members by DN, as it must to be in the memberOf that rules read.
func (a *Adoption) ListsNames() bool { return a.Lists[0] != MemberUID }

// Under returns a view in which these adoptions, by the ids of their entries, overrule the stored members. The subjects
// in an adopted group are then for the caller to add.
func (v *View) Under(adoptions map[uint32]*Adoption) *View {
	return &View{Store: v.Store, adoptions: adoptions}
}

// counts reports whether a stored group's word on an entry stands.
func (v *View) counts(group uint32, isSubject bool) bool {
	a := v.adoptions[group]
	return a == nil || (a.Keep && !isSubject)
}

// counting returns those of some groups whose word on an entry stands.
func (v *View) counting(groups []uint32, member directory.Key) []uint32 {
	if len(v.adoptions) == 0 || len(groups) == 0 {
		return groups
	}
	_, isSubject := v.Roster().MemberID(member)
	return slices.DeleteFunc(slices.Clone(groups), func(group uint32) bool { return !v.counts(group, isSubject) })
}

// Listers returns the stored groups that have an entry's DN among their stored members.
func (v *View) Listers(key directory.Key) []StoredGroup {
	return v.describeAll(slices.DeleteFunc(slices.Clone(v.Referring(plan.ByMember, key)), func(id uint32) bool {
		// Servers make memberOf of uniqueMember only if they are told to.
		group := v.Record(plan.StoredGroups, id)
		return group.Packed(plan.AttrMember) == "" && len(v.SaidToBeIn(group.Key())) == 0
	}))
}

// PrimaryGroups returns a subject's primary group, if it has one.
func (v *View) PrimaryGroups(id uint32) []StoredGroup {
	return v.describeAll(v.primaryGroups(v.Subject(id)))
}

func (v *View) describeAll(ids []uint32) (groups []StoredGroup) {
	for _, r := range v.RecordsOf(plan.StoredGroups, ids) {
		groups = append(groups, describe(r))
	}
	return groups
}
