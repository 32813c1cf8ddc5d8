package overlay

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/wire"
	"ldapd/internal/index/groups"
	"ldapd/internal/serve/virtual"
)

// ToStored turns changes to the members that clients see of a group with "keep" into changes to the stored ones. A list
// that is written anew gains none of the rule's members, and loses none of the stored values that clients do not see.
func ToStored(tree virtual.Tree, group *groups.Group, changes []wire.Change) []wire.Change {
	changes = slices.Clone(changes)
	for _, list := range group.Adoption.Lists {
		l := storedList{tree, group, list}
		changes = l.rewriteWhole(changes)
		changes = l.cancelReturns(changes)
	}
	return changes
}

// storedList is one list of an adopted group.
type storedList struct {
	tree  virtual.Tree
	group *groups.Group
	name  string
}

func (l storedList) isIn(c wire.Change) bool {
	return ListNamed(l.tree, c.Attribute) == l.name && !hasOptions(c.Attribute)
}

// unstored returns a test for the values that clients see, and that the list does not store.
func (l storedList) unstored() func(value string) bool {
	a, view := l.group.Adoption, l.tree.Result().Amended()
	stored := roaring.New()
	for _, value := range a.Values(l.name) {
		stored.AddMany(view.Subjects(l.name, value))
	}
	return func(value string) bool {
		ids := view.Subjects(l.name, value)
		return slices.Contains(view.Adders(l.name, value), a.Record.ID()) ||
			(slices.ContainsFunc(ids, l.group.Lists) && !slices.ContainsFunc(ids, stored.Contains))
	}
}

// unseen returns the stored values that clients do not see, and that none of some values restates.
func (l storedList) unseen(written []string) []string {
	a, view := l.group.Adoption, l.tree.Stored()
	return slices.DeleteFunc(a.Values(l.name), func(value string) bool {
		ids := view.Subjects(l.name, value)
		seen := slices.ContainsFunc(ids, l.group.Lists) || (len(ids) == 0 && view.Counts(a, l.name, value))
		return seen || slices.ContainsFunc(written, func(other string) bool { return view.SameValue(l.name, value, other) })
	})
}

// rewriteWhole deals with a replace, or a delete of all values, and the additions that follow it.
func (l storedList) rewriteWhole(changes []wire.Change) []wire.Change {
	start := slices.IndexFunc(changes, func(c wire.Change) bool {
		return l.isIn(c) && (c.Kind == wire.ReplaceValues || (c.Kind == wire.DeleteValues && len(c.Values) == 0))
	})
	if start < 0 {
		return changes
	}
	values := slices.Clone(changes[start].Values)
	for i := start + 1; i < len(changes) && (!l.isIn(changes[i]) || changes[i].Kind == wire.AddValues); i++ {
		if l.isIn(changes[i]) {
			values, changes = append(values, changes[i].Values...), slices.Delete(changes, i, i+1)
			i--
		}
	}
	wroteAny := len(values) > 0
	values = slices.DeleteFunc(values, l.unstored())
	if values = append(values, l.unseen(values)...); len(values) == 0 && wroteAny && l.group.Adoption.Requires(l.name) {
		values = []string{l.group.DN.String()} // the placeholder that push writes too
	}
	changes[start].Kind, changes[start].Values = wire.ReplaceValues, values
	return changes
}

// cancelReturns drops the rule's members that one request both deletes and adds.
func (l storedList) cancelReturns(changes []wire.Change) []wire.Change {
	unstored, kinds := l.unstored(), map[string][]wire.ChangeKind{}
	for _, c := range changes {
		for _, value := range c.Values {
			if l.isIn(c) && unstored(value) {
				kinds[value] = append(kinds[value], c.Kind)
			}
		}
	}
	returns := func(value string) bool {
		return slices.Equal(kinds[value], []wire.ChangeKind{wire.DeleteValues, wire.AddValues})
	}
	var left []wire.Change
	for _, c := range changes {
		if l.isIn(c) && slices.ContainsFunc(c.Values, returns) {
			if c.Values = slices.DeleteFunc(slices.Clone(c.Values), returns); len(c.Values) == 0 {
				continue
			}
		}
		left = append(left, c)
	}
	if len(left) == 0 { // a request needs a change, and the upstream still says who may make it
		return []wire.Change{{Kind: wire.ReplaceValues, Attribute: l.name, Values: l.group.Adoption.Values(l.name)}}
	}
	return left
}
