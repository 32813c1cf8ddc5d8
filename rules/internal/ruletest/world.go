package ruletest

import (
	"cmp"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/rules"
)

var unitBase = directory.MustDN("ou=people,dc=example,dc=com")

// entry is a stored entry. As a rule gets it, it shows only what the rule's Needs
// asked for, so that a forgotten need fails a test.
type entry struct {
	stored *directory.Entry
	values map[string][]string
	loaded []string
}

func newEntry(stored *directory.Entry) *entry {
	e := &entry{stored: stored, values: map[string][]string{}}
	for _, a := range stored.Attributes {
		description := strings.ToLower(a.Name)
		e.values[description] = append(e.values[description], a.Values...)
		if name, options := directory.SplitOptions(description); options != "" {
			e.values[name] = append(e.values[name], a.Values...)
		}
	}
	return e
}

func (e *entry) showing(attributes []string) rules.Entry {
	return &entry{e.stored, e.values, attributes}
}

func (e *entry) DN() string         { return e.stored.DN.String() }
func (e *entry) Key() directory.Key { return e.stored.DN.Key() }

func (e *entry) Values(attribute string) []string {
	if values := e.values[attribute]; len(values) > 0 && slices.Contains(e.loaded, attribute) {
		return values
	}
	return nil
}

func (e *entry) is(classes ...string) bool {
	return slices.ContainsFunc(classes, func(class string) bool { return e.stored.Has("objectClass", class) })
}

func (e *entry) login() string {
	return cmp.Or(e.stored.First("uid"), e.stored.First("sAMAccountName"), e.stored.First("cn"))
}

func (e *entry) refersTo(key directory.Key, attributes ...string) bool {
	for _, attribute := range attributes {
		for _, value := range e.stored.Values(attribute) {
			if dn, err := directory.ParseDN(value); err == nil && dn.Key() == key {
				return true
			}
		}
	}
	return false
}

// world answers by plain scans, for one program.
type world struct {
	*Directory
	needs rules.Needs
}

func (w world) all(attributes []string, keep func(*entry) bool) []rules.Entry {
	var found []rules.Entry
	for _, e := range w.entries {
		if keep(e) {
			found = append(found, e.showing(attributes))
		}
	}
	return found
}

func (w world) Lookup(dn directory.Key) rules.Entry {
	if e := w.byKey[dn]; e != nil && len(w.needs.Follows) > 0 {
		return e.showing(w.needs.Referenced)
	}
	return nil
}

func (w world) Related(function string, owner rules.Entry) []rules.Entry {
	attributes, needed := w.needs.Relations[function]
	return w.all(attributes, func(e *entry) bool { return needed && e.is(relations[function]) && e.refersTo(owner.Key(), "owner") })
}

func (w world) IsMover(user rules.Entry) bool {
	return w.needs.Mover && slices.Contains(w.Movers, w.byKey[user.Key()].login())
}

func (w world) isUnit(e *entry) bool {
	return w.needs.Organizations && len(e.values["ou"]) > 0 && e.is("organizationalUnit") && e.stored.DN.Within(unitBase)
}

func (w world) FindUnits(name string) []rules.Entry {
	return w.all(w.needs.UnitAttributes, func(e *entry) bool {
		return w.isUnit(e) && (e.stored.Has(cmp.Or(w.Settings.UnitCode, "ou"), name) || isNamed(e.stored.DN, name))
	})
}

func isNamed(dn directory.DN, name string) bool {
	other, err := directory.ParseDN(name)
	return err == nil && dn.Equal(other)
}

func (w world) Unit(dn directory.Key) rules.Entry {
	if e := w.byKey[dn]; e != nil && w.isUnit(e) {
		return e.showing(w.needs.UnitAttributes)
	}
	return nil
}

func (w world) UnitsOf(member rules.Entry) []rules.Entry {
	return w.all(w.needs.UnitAttributes, func(e *entry) bool {
		return w.isUnit(e) && (member.Key().Parent() == e.Key() || w.byKey[member.Key()].refersTo(e.Key(), "exOtherUnit"))
	})
}

// dynamicGroup is a rule's result, by position in the directory.
type dynamicGroup struct {
	rules.Group
	rules.Selection
}

func isGroup(e *entry) bool { return e.is("groupOfNames", "groupOfUniqueNames", "posixGroup", "group") }

func storedGroup(e *entry) rules.Group {
	return rules.Group{Name: e.stored.First("cn"), DN: e.stored.DN}
}

func (w world) FindGroups(name string) []rules.Group {
	var groups []rules.Group
	for _, g := range w.dynamic {
		groups = append(groups, g.Group)
	}
	for _, e := range w.entries {
		if isGroup(e) {
			groups = append(groups, storedGroup(e))
		}
	}
	return slices.DeleteFunc(groups, func(g rules.Group) bool {
		return !slices.Contains(slices.Concat(w.needs.Groups, w.needs.MemberOf), name) || !strings.EqualFold(g.Name, name) && !isNamed(g.DN, name)
	})
}

// holders returns the stored groups that hold an entry at any depth.
func (w world) holders(member directory.Key) []*entry {
	found := []*entry{w.byKey[member]}
	for i := 0; i < len(found); i++ {
		for _, e := range w.entries {
			if isGroup(e) && !slices.Contains(found, e) &&
				(e.refersTo(found[i].Key(), "member", "uniqueMember") || e.stored.Has("memberUid", found[i].login())) {
				found = append(found, e)
			}
		}
	}
	return found[1:]
}

func (w world) StoredGroupsOf(member rules.Entry) []rules.Group {
	var groups []rules.Group
	for _, e := range w.holders(member.Key()) {
		if w.needs.AllGroups {
			groups = append(groups, storedGroup(e))
		}
	}
	return groups
}

func (w world) InGroup(group directory.Key, member rules.Entry) rules.Truth {
	id := uint32(slices.Index(w.entries, w.byKey[member.Key()]))
	for _, g := range w.dynamic {
		switch {
		case g.DN.Key() != group:
		case g.Members.Contains(id):
			return rules.True
		case g.Unknown.Contains(id):
			return rules.Unknown
		}
	}
	if slices.Contains(w.holders(member.Key()), w.byKey[group]) {
		return rules.True
	}
	return rules.False
}

func (w world) Members(group directory.Key) (members, unknown *roaring.Bitmap) {
	sets := map[rules.Truth]*roaring.Bitmap{rules.True: roaring.New(), rules.Unknown: roaring.New(), rules.False: roaring.New()}
	for id := range roaring.Values(w.subjects()) {
		sets[w.InGroup(group, w.entries[id])].Add(id)
	}
	return sets[rules.True], sets[rules.Unknown]
}

func (w world) subjects() *roaring.Bitmap {
	ids := roaring.New()
	for id, e := range w.entries {
		if device := e.is("device", "computer"); device == w.needs.Devices && (device || e.is("inetOrgPerson", "user")) {
			ids.AddInt(id)
		}
	}
	return ids
}

func (w world) subject(id uint32) rules.Entry {
	return w.entries[id].showing(w.needs.Attributes)
}
