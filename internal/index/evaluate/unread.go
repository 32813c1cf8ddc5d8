package evaluate

import (
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/rules"
)

// A group that is known only from memberOf values leaves no trace when its last member goes. If
// that is seen to happen, its name is bound to the DN, so that the group is empty and not missing.

// unreadGroups returns the groups with this name that are not held as entries.
func (w *World) unreadGroups(name string) []directory.DN {
	key, dns := emptiedKey(w.viewer, name), w.stored.UnreadGroups(name)
	if len(dns) > 0 {
		w.setBinding(key, nil)
		return dns
	}
	emptied := w.binding(key)
	if len(emptied) == 0 && w.earlier != nil {
		if known := w.earlier.UnreadGroups(name); len(known) == 1 && w.stored.AllLeft(w.earlier, known[0].Key()) {
			emptied = []string{known[0].String()}
		}
	}
	w.setBinding(key, emptied)
	for _, text := range emptied {
		if dn, ok := directory.AsDN(text); ok {
			dns = append(dns, dn)
		}
	}
	return dns
}

func describeUnread(dn directory.DN) rules.Group { return rules.Group{Name: dn.RDN().Value, DN: dn} }

func emptiedKey(d *plan.Definition, name string) string {
	return bindingKey(d, "emptied", name, plan.StoredGroups)
}

// EmptiedGroups returns the names in a rule that stand for such a group now.
func (s *Result) EmptiedGroups(d *plan.Definition) []string {
	names := slices.DeleteFunc(slices.Concat(d.Needs.Groups, d.Needs.MemberOf), func(name string) bool {
		_, found := s.bindings.Get(emptiedKey(d, name))
		return !found
	})
	slices.Sort(names)
	return slices.Compact(names)
}
