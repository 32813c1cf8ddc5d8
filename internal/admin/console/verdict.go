package console

import (
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/rules"
)

// verdict says whether a person is in a group, or matches the workbench's rule, and why.
type verdict struct {
	*inspect.Explanation
	Group      *groupRef // nil for the workbench's rule
	Definition config.Group
	// Since is the join or leave that made it so, if that is remembered.
	Since *event
}

// term is a node of a rule's tree.
type term struct {
	rules.Explanation
	// Heading stands for the text of "and", "or" and "not".
	Heading string
	// Decides marks the comparisons that the verdict rests on.
	Decides bool
	Parts   []term
}

var headings = map[string]string{"and": "All of these", "or": "Any of these", "not": "The opposite of this"}

// Tree marks nothing if an exception or a hold has overruled the rule.
func (v *verdict) Tree() term { return termOf(*v.Rule, v.Member == (v.Rule.Truth == rules.True)) }

func termOf(e rules.Explanation, decides bool) term {
	t := term{Explanation: e, Heading: headings[e.Term]}
	t.Decides = decides && t.Heading == ""
	for _, child := range e.Children {
		// A false "and" rests on its false terms, a true "or" on its true ones, and so on.
		passesOn := t.Heading != "" && (e.Term == "not" || child.Truth == e.Truth)
		t.Parts = append(t.Parts, termOf(child, decides && passesOn))
	}
	return t
}

// explain takes the person's joins and leaves of the group, newest first.
func explain(state *groups.State, group *groups.Group, id uint32, history []event) *verdict {
	v := &verdict{Explanation: inspect.Explain(state, group, id), Group: new(refTo(state, group)), Definition: state.Definition(group)}
	if len(history) > 0 && history[0].Joined == v.Member { // without state.dir, most of a change to many members is not known
		v.Since = &history[0]
	}
	return v
}
