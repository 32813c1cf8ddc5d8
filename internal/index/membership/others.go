package membership

import (
	"maps"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
)

// name is what a value of a list is compared by.
type name struct {
	isLogin bool
	term    string
}

func nameIn(p *plan.Plan, list, value string) name {
	switch list {
	case MemberUID:
		return name{true, plan.MemberUIDTerm(value)}
	case UniqueMember:
		return name{false, p.UniqueMemberTerm(value)}
	}
	return name{false, p.DNTerm(value)}
}

// nameOf takes a DN or a login.
func nameOf(p *plan.Plan, text string) name {
	if _, isDN := directory.AsDN(text); isDN {
		return nameIn(p, Member, text)
	}
	return nameIn(p, MemberUID, text)
}

func nameAt(p *plan.Plan, key directory.Key) name {
	return name{false, string(p.Profile.Schema.FoldReference(key))}
}

// fate is what becomes of a value that names no subject.
type fate int

const (
	dropped fate = iota + 1
	kept
	added // by include, though it is not stored
)

// others are the values that name no subject, by list. Placeholders are in none of the lists.
type others struct {
	fates                map[name]fate
	kept, added, dropped map[string][]string
}

// Exceptions are the DNs and logins that include and exclude give of those who are no subjects.
type Exceptions struct{ Include, Exclude []string }

// Decide settles which of those who are no subjects are members. It returns the same adoption if that is as before.
func (v *View) Decide(a *Adoption, people People, exceptions Exceptions) *Adoption {
	listed := map[name]fate{}
	for _, text := range exceptions.Include {
		listed[nameOf(v.Plan, text)] = kept
	}
	for _, text := range exceptions.Exclude {
		listed[nameOf(v.Plan, text)] = dropped
	}
	o := others{map[name]fate{}, map[string][]string{}, map[string][]string{}, map[string][]string{}}
	for _, list := range a.Lists {
		for _, value := range a.unresolved[list] {
			switch n := nameIn(v.Plan, list, value); {
			case a.IsPlaceholder(value):
				o.fates[n] = dropped
			case listed[n] == kept || (listed[n] != dropped && v.stays(a, list, value, people)):
				o.fates[n], o.kept[list] = kept, append(o.kept[list], value)
			default:
				o.fates[n], o.dropped[list] = dropped, append(o.dropped[list], value)
			}
		}
	}
	for _, text := range exceptions.Include {
		if n := nameOf(v.Plan, text); listed[n] == kept && o.fates[n] == 0 && !a.IsPlaceholder(text) {
			v.add(a, o, n, text)
		}
	}
	if a.fates != nil && maps.Equal(a.fates, o.fates) && maps.EqualFunc(a.kept, o.kept, slices.Equal) {
		return a
	}
	decided := *a
	decided.others = o
	return &decided
}

// stays decides on a stored value that no exception names.
func (v *View) stays(a *Adoption, list, value string, people People) bool {
	if list == UniqueMember {
		value, _ = directory.SplitUniqueMember(value)
	}
	return a.Keep || (!a.replace && !v.IsPerson(value, people))
}

// add puts a name in the lists that take its kind, unless the group is that entry's primary one.
func (v *View) add(a *Adoption, o others, n name, text string) {
	if bearers := v.Bearers(text); len(bearers) == 1 && slices.Contains(v.primaryGroups(bearers[0]), a.Record.ID()) {
		return
	}
	for _, list := range a.Lists {
		if n.isLogin == (list == MemberUID) && len(v.Subjects(list, text)) == 0 {
			o.fates[n], o.kept[list], o.added[list] = added, append(o.kept[list], text), append(o.added[list], text)
		}
	}
}

// Kept returns the values of a list that name no subject and are members, stored or not. A nil adoption has none.
func (a *Adoption) Kept(list string) []string {
	if a == nil {
		return nil
	}
	return a.kept[list]
}

// Added returns those of Kept that are not stored.
func (a *Adoption) Added(list string) []string { return a.added[list] }

// Dropped returns the stored values of a list that name no subject and are not members, but for placeholders.
func (a *Adoption) Dropped(list string) []string { return a.dropped[list] }

// InAnyList returns what Kept, Added or Dropped gives for all lists, sorted and each once.
func InAnyList(values func(list string) []string) []string {
	var all []string
	for _, list := range Lists {
		all = append(all, values(list)...)
	}
	slices.Sort(all)
	return slices.Compact(all)
}

// Beyond is InAnyList, without the values that stand for one of some DNs and logins.
func (v *View) Beyond(values func(list string) []string, names []string) []string {
	named := map[name]bool{}
	for _, text := range names {
		named[nameOf(v.Plan, text)] = true
	}
	return InAnyList(func(list string) []string {
		return slices.DeleteFunc(slices.Clone(values(list)), func(value string) bool { return named[nameIn(v.Plan, list, value)] })
	})
}

// Keeps reports whether a DN or a login that is no subject's is a member.
func (v *View) Keeps(a *Adoption, text string) bool { return a.fates[nameOf(v.Plan, text)] >= kept }

// KeepsEntries reports whether a member who is no subject is listed by DN. Such a one may have members of its own.
func (a *Adoption) KeepsEntries() bool { return len(a.kept[Member])+len(a.kept[UniqueMember]) > 0 }

// AmendsOthers reports whether the values that name no subject are not just the stored ones.
func (a *Adoption) AmendsOthers() bool {
	return len(a.added) > 0 || slices.ContainsFunc(a.Lists, func(list string) bool { return len(a.kept[list]) != len(a.unresolved[list]) })
}

// counts reports whether the upstream's word stands, that the group lists a name which is no subject's.
func (a *Adoption) counts(n name) bool {
	if fate, known := a.fates[n]; known {
		return fate != dropped
	}
	return a.Keep
}

// Counts reports whether the upstream's word stands, that a list has a value which names no subject.
func (v *View) Counts(a *Adoption, list, value string) bool {
	return a.counts(nameIn(v.Plan, list, value))
}

// CountsEntry is Counts for the DN of any entry.
func (v *View) CountsEntry(a *Adoption, key directory.Key) bool {
	_, isSubject := v.Roster().MemberID(key)
	return !isSubject && a.counts(nameAt(v.Plan, key))
}

// Stores reports whether a DN or a login that is no subject's is among a group's stored values.
func (v *View) Stores(a *Adoption, text string) bool {
	if n := nameOf(v.Plan, text); n.isLogin {
		return slices.Contains(v.Filed(plan.ByMemberUID, n.term), a.Record.ID())
	}
	return slices.Contains(v.Filed(plan.ByMember, v.Plan.DNTerm(text)), a.Record.ID())
}

// Adoptions overrule the stored members of some groups. The zero value has none, and none ever changes.
type Adoptions struct {
	// ByEntry holds them by the ids of their entries.
	ByEntry map[uint32]*Adoption
	adders  map[name][]uint32
}

// Index prepares adoptions for Under.
func Index(byEntry map[uint32]*Adoption) Adoptions {
	all := Adoptions{byEntry, map[name][]uint32{}}
	for id, a := range byEntry {
		for n, fate := range a.fates {
			if fate == added {
				all.adders[n] = append(all.adders[n], id)
			}
		}
	}
	return all
}

// Under returns a view in which adoptions overrule the stored members. The subjects in an adopted group are then for
// the caller to add.
func (v *View) Under(all Adoptions) *View {
	return &View{Store: v.Store, adoptions: all.ByEntry, adders: all.adders}
}

// Adders returns the adopted groups that have a value of a list without storing it.
func (v *View) Adders(list, value string) []uint32 {
	if len(v.adders) == 0 {
		return nil
	}
	return v.adders[nameIn(v.Plan, list, value)]
}

// AddersOf is Adders for the DN of an entry, and the groups that show in memberOf.
func (v *View) AddersOf(key directory.Key) []StoredGroup {
	if len(v.adders) == 0 {
		return nil
	}
	return v.describeAll(slices.DeleteFunc(slices.Clone(v.adders[nameAt(v.Plan, key)]), func(id uint32) bool { return !v.adoptions[id].InMemberOf }))
}

// listing returns the groups that have an entry's DN among their members.
func (v *View) listing(key directory.Key) []uint32 {
	return v.overrule(v.Referring(plan.ByMember, key), nameAt(v.Plan, key), key)
}

// overrule turns the groups that store one of an entry's names into those that have it.
func (v *View) overrule(groups []uint32, n name, entry directory.Key) []uint32 {
	if len(v.adoptions) == 0 {
		return groups
	}
	_, isSubject := v.Roster().MemberID(entry)
	return append(slices.DeleteFunc(slices.Clone(groups), func(group uint32) bool {
		a := v.adoptions[group]
		return a != nil && (isSubject || !a.counts(n))
	}), v.adders[n]...)
}

// SameValue reports whether two values of a list name the same.
func (v *View) SameValue(list, a, b string) bool {
	return nameIn(v.Plan, list, a) == nameIn(v.Plan, list, b)
}

// Spelling returns the form in which the values of a list that name the same are equal.
func (v *View) Spelling(list, value string) string { return nameIn(v.Plan, list, value).term }
