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
	// Keep is set if every stored member stays, also one that the index has not heard of yet.
	Keep bool
	// Lists holds those of the Lists that the entry uses.
	Lists []string
	// Stored holds the subjects that they name, and Primary those whose primary group it is.
	Stored, Primary *roaring.Bitmap
	// Staying holds those of Stored who are members whatever the rule says.
	Staying *roaring.Bitmap
	// InEveryList holds those of Stored whom no list lacks.
	InEveryList *roaring.Bitmap
	// InMemberOf is set if the group shows in its members' memberOf.
	InMemberOf bool

	replace, computed bool
	// unresolved holds the stored values that name no subject, by list.
	unresolved map[string][]string
	others
}

// Missing returns the adoption of a group that cannot be read. An entry that clients find there has no members.
func Missing(d *plan.Definition) *Adoption {
	return &Adoption{Entry: StoredGroup{DN: d.DN}, Lists: Lists, Stored: cow.Nobody, Staying: cow.Nobody, InEveryList: cow.Nobody, Primary: cow.Nobody, InMemberOf: true}
}

// Adopt reads a stored group. before is its last adoption, or nil. Decide completes the result.
func (v *View) Adopt(d *plan.Definition, r *store.Record, before *Adoption) *Adoption {
	a := &Adoption{
		Entry: describe(r), Record: r, Keep: d.KeepStored, replace: d.ReplaceStored, unresolved: map[string][]string{},
		Stored: roaring.New(), Primary: roaring.And(v.primaryMembers(r), v.Roster().Everyone()),
		computed: r.Packed(plan.AttrMemberURL) != "" && v.Plan.Profile.MayExpandURLs(),
	}
	if before == nil || before.Record == nil || before.Record.UUID() != r.UUID() || before.Record.Packed(plan.AttrClass) != r.Packed(plan.AttrClass) {
		before = &Adoption{}
	}
	listed := map[string]*roaring.Bitmap{}
	for _, list := range Lists {
		listed[list] = roaring.New()
		for _, value := range a.Values(list) {
			if ids := v.Subjects(list, value); len(ids) > 0 {
				listed[list].AddMany(ids)
			} else {
				a.unresolved[list] = append(a.unresolved[list], value)
			}
		}
		a.Stored.Or(listed[list])
	}
	a.Lists, a.Staying = v.listsInUse(a, before), v.staying(d, a)
	a.InEveryList, a.InMemberOf = v.inEveryList(a, listed), before.InMemberOf || v.ShowsInMemberOf(a)
	return a
}

// listsInUse counts one that has run empty. Once the last subject has left, only the classes still tell of it.
func (v *View) listsInUse(a, before *Adoption) []string {
	var ofClasses []string
	if a.Stored.IsEmpty() {
		ofClasses = v.listsOfClasses(a.Known())
	}
	lists := slices.DeleteFunc(slices.Clone(Lists), func(list string) bool {
		return !a.HasValues(list) && !slices.Contains(before.Lists, list) && !slices.Contains(ofClasses, list)
	})
	if len(lists) == 0 {
		return []string{Member}
	}
	return lists
}

func (v *View) listsOfClasses(e *directory.Entry) (lists []string) {
	is := func(classes ...string) bool {
		return slices.ContainsFunc(classes, func(class string) bool { return e.Has("objectClass", class) })
	}
	if is("groupOfUniqueNames") {
		lists = append(lists, UniqueMember)
	}
	if is("group", "groupOfNames", "groupOfMembers", "groupOfURLs") || (is("extensibleObject") && lists == nil) {
		lists = append(lists, Member)
	}
	if t := v.Plan.Profile.Schema.Attribute(MemberUID); is("posixGroup") || (is("extensibleObject") && t != nil && !t.Added) {
		lists = append(lists, MemberUID)
	}
	return lists
}

// staying has by default the devices in a group whose rule is about users.
func (v *View) staying(d *plan.Definition, a *Adoption) *roaring.Bitmap {
	switch {
	case a.Keep:
		return a.Stored
	case a.replace || d.Population != plan.Users:
		return cow.Nobody
	}
	return roaring.AndNot(a.Stored, v.Roster().Users())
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

// ShowsInMemberOf goes by the upstream's set-up, or else by what it does for the stored members. slapd's overlay serves
// one attribute, which is member unless it is told otherwise.
func (v *View) ShowsInMemberOf(a *Adoption) bool {
	if kept := v.Plan.Profile.KeepsMemberOf(a.Known(), a.Lists); kept != directory.Undefined {
		return kept == directory.True
	}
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
			return !v.hasLogin(v.Subject(id), value)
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

// hasLogin reports whether a value of memberUid names an entry.
func (v *View) hasLogin(r *store.Record, value string) bool {
	return slices.ContainsFunc(r.Values(v.Plan.Login), func(login string) bool { return plan.MemberUIDTerm(login) == plan.MemberUIDTerm(value) })
}

// Values returns the stored values of a list.
func (a *Adoption) Values(list string) []string { return a.Record.Values(strings.ToLower(list)) }

// HasValues reports whether there are any.
func (a *Adoption) HasValues(list string) bool { return a.Record.Packed(strings.ToLower(list)) != "" }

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
func (a *Adoption) Computed() bool { return a.computed }

// Known returns the entry's classes and its cn.
func (a *Adoption) Known() *directory.Entry {
	e := &directory.Entry{DN: a.Entry.DN}
	e.Add("objectClass", a.Record.Values(plan.AttrClass)...)
	e.Add("cn", a.Record.Values(plan.AttrCN)...)
	return e
}

// IsFlat reports whether the group's own list of subjects is all that it holds.
func (a *Adoption) IsFlat() bool { return a.Primary.IsEmpty() && len(a.kept) == 0 }

// ListsNames reports whether it lists its members by DN, as it must to be in the memberOf that rules read.
func (a *Adoption) ListsNames() bool { return a.Lists[0] != MemberUID }

// Listers returns the stored groups that have an entry's DN among their members.
func (v *View) Listers(key directory.Key) []StoredGroup {
	return v.describeAll(slices.DeleteFunc(slices.Clone(v.listing(key)), func(id uint32) bool {
		if a := v.adoptions[id]; a != nil {
			return !a.InMemberOf
		}
		group := v.Record(plan.StoredGroups, id)
		if kept := group.InMemberOf(); kept != directory.Undefined {
			return kept == directory.False
		}
		// Servers make memberOf of uniqueMember only if they are told to.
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
