package eval

import (
	"slices"
)

// membership holds if an entry is in one of some groups.
type membership struct {
	label
	// of reads the entries to ask about. It has no steps for the entry in focus.
	of      *origin
	groups  []Group
	negated bool
}

func (m *membership) effort() effort {
	if len(m.of.steps) > 0 {
		return byEntry
	}
	return byLookup
}

func (m *membership) judge(e *evaluation, at focus) Truth {
	result := False
	members := m.of.read(e, at)
	for _, group := range m.groups {
		result = max(result, inGroup(e, group, members))
	}
	e.release(members)
	if m.negated {
		return not(result)
	}
	return result
}

func inGroup(e *evaluation, group Group, members []item) Truth {
	result := False
	for i := range members {
		if members[i].broken {
			result = max(result, Unknown)
		} else {
			result = max(result, e.world.InGroup(group.DN.Key(), members[i].entry))
		}
	}
	return result
}

func (m *membership) explain(e *evaluation, at focus) Explanation {
	x := m.explanation(m.judge(e, at))
	members := m.of.read(e, at)
	defer e.release(members)
	for _, group := range m.groups {
		if inGroup(e, group, members) == True && !slices.Contains(x.Values, group.Name) {
			x.Values = append(x.Values, group.Name)
		}
	}
	switch {
	case x.Truth == Unknown:
		x.Note = "the membership depends on a value that cannot be read"
	case len(x.Values) == 0:
		x.Note = "in none of these groups"
	}
	return x
}

// groupsOf reads the stored groups of an entry, and those of the named groups
// that it is in. Other dynamic groups are left out, or every rule that asks
// would depend on itself.
func groupsOf(named *[]Group) step {
	return func(e *evaluation, of *item, out []item) []item {
		first := len(out)
		for _, group := range e.world.StoredGroupsOf(of.entry) {
			out = append(out, groupItem(group))
		}
		for _, group := range *named {
			v := groupItem(group)
			if slices.ContainsFunc(out[first:], func(other item) bool { return other.text == v.text }) {
				continue
			}
			if truth := e.world.InGroup(group.DN.Key(), of.entry); truth != False {
				v.broken = truth == Unknown
				out = append(out, v)
			}
		}
		return out
	}
}

func groupItem(group Group) item { return item{text: string(group.DN.Key()), tag: group.Name} }
