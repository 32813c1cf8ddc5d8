package run

import (
	"slices"

	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/typed"
)

// Membership holds if an entry is in one of some groups.
type Membership struct {
	Label
	// Of reads the entries to ask about. It has no steps for the target itself.
	Of      *Source
	Groups  []eval.Group
	Negated bool
}

func (m *Membership) cost() cost {
	if len(m.Of.Steps) > 0 {
		return byEntry
	}
	return byLookup
}

// Judge asks the world about each group.
func (m *Membership) Judge(e *Evaluation, at Target) eval.Truth {
	result := eval.False
	members := m.Of.Read(e, at)
	for _, group := range m.Groups {
		result = max(result, inGroup(e, group, members))
	}
	e.Release(members)
	if m.Negated {
		return eval.Not(result)
	}
	return result
}

func inGroup(e *Evaluation, group eval.Group, members []typed.Value) eval.Truth {
	result := eval.False
	for i := range members {
		if members[i].Broken {
			result = max(result, eval.Unknown)
		} else {
			result = max(result, e.World.InGroup(group.DN.Key(), members[i].Entry))
		}
	}
	return result
}

func (m *Membership) explain(e *Evaluation, at Target) eval.Explanation {
	x := m.explanation(m.Judge(e, at))
	members := m.Of.Read(e, at)
	defer e.Release(members)
	for _, group := range m.Groups {
		if inGroup(e, group, members) == eval.True && !slices.Contains(x.Values, group.Name) {
			x.Values = append(x.Values, group.Name)
		}
	}
	switch {
	case x.Truth == eval.Unknown:
		x.Note = "the membership depends on a value that cannot be read"
	case len(x.Values) == 0:
		x.Note = "in none of these groups"
	}
	return x
}

// GroupsOf reads the stored groups of an entry, and those of the named groups
// that it is in. Other dynamic groups are left out, or every rule that asks
// would depend on itself.
func GroupsOf(named *[]eval.Group) Step {
	return func(e *Evaluation, of *typed.Value, out []typed.Value) []typed.Value {
		first := len(out)
		for _, group := range e.World.StoredGroupsOf(of.Entry) {
			out = append(out, groupItem(group))
		}
		for _, group := range *named {
			v := groupItem(group)
			if slices.ContainsFunc(out[first:], func(other typed.Value) bool { return other.Text == v.Text }) {
				continue
			}
			if truth := e.World.InGroup(group.DN.Key(), of.Entry); truth != eval.False {
				v.Broken = truth == eval.Unknown
				out = append(out, v)
			}
		}
		return out
	}
}

// WithGroup adds a dynamic group to what a step reads of memberOf, for those who are in it.
func WithGroup(memberOf Step, group eval.Group) Step {
	return func(e *Evaluation, of *typed.Value, out []typed.Value) []typed.Value {
		first := len(out)
		out = memberOf(e, of, out)
		truth := e.World.InGroup(group.DN.Key(), of.Entry)
		if truth == eval.False || slices.ContainsFunc(out[first:], func(v typed.Value) bool {
			dn, _ := typed.ParseReference(v.Text)
			return dn.Equal(group.DN)
		}) {
			return out
		}
		return append(out, typed.Value{Text: group.DN.String(), Broken: truth == eval.Unknown})
	}
}

func groupItem(group eval.Group) typed.Value {
	return typed.Value{Text: string(group.DN.Key()), Tag: group.Name}
}
