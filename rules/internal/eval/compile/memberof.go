package compile

import (
	"fmt"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// Whatever the attribute memberOf must equal is a group's name, in any language.

func isMemberOf(f property.Field) bool {
	return f.Type == property.Reference && f.Source == property.FromAttribute && f.Attribute == "memberof"
}

// groupInMemberOf returns the one group that a DN stands for, or none.
func (b *builder) groupInMemberOf(name tree.Literal, in scope) []eval.Group {
	b.needs.MemberOf = append(b.needs.MemberOf, name.Text)
	groups := b.group(name, in)
	if len(groups) > 0 && (groups[0].Dynamic || groups[0].Hidden != "") {
		b.checkGroup(name, groups[0], in)
	}
	return groups
}

// groupArguments returns the arguments of a test on memberOf, with each group under the name that it has now.
func (b *builder) groupArguments(c comparison) []tree.Operand {
	var args []tree.Operand
	for _, arg := range c.Args {
		name, _ := arg.(tree.Literal)
		if name.Kind != tree.String || name.Text == "" {
			args = append(args, arg)
			continue
		}
		c.of.Own = false // Bind may change the names
		for _, text := range b.namesInMemberOf(c, name) {
			args = append(args, tree.Literal{Span: name.Span, Text: text})
		}
	}
	return args
}

func (b *builder) namesInMemberOf(c comparison, name tree.Literal) []string {
	if _, isDN := directory.AsDN(name.Text); !isDN {
		return b.storedGroupsCalled(name, c.in)
	}
	groups := b.groupInMemberOf(name, c.in)
	if len(groups) == 0 {
		return []string{name.Text}
	}
	switch group, last := groups[0], len(c.of.Steps)-1; {
	case !group.Dynamic:
	case !c.of.OnElement:
		c.of.Steps[last] = run.WithGroup(c.of.Steps[last], group)
		c.of.Signature += " with " + string(group.DN.Key())
	case group.DN.Key().Parent() == b.settings.GroupBase.Key():
		b.doubt(name, "the group "+tree.Shown(group.Name)+" is dynamic, and so not among these values", "compare memberOf itself", c.in)
	}
	return []string{groups[0].DN.String()}
}

// storedGroupsCalled is for a cn. As a value of the attribute it means any stored group of that name, and no dynamic one.
func (b *builder) storedGroupsCalled(name tree.Literal, in scope) []string {
	b.hasNames, b.needs.MemberOfByName = true, true
	tracker, tracks := b.world.(eval.Tracker)
	if !tracks {
		return []string{name.Text}
	}
	var names []string
	for _, group := range tracker.TrackStoredGroups(name.Text) {
		names, b.found = append(names, group.DN.String()), append(b.found, lookup{at: name.Start, key: group.DN.Key()})
	}
	if len(names) == 0 {
		b.doubt(name, fmt.Sprintf("there is no stored group %s", tree.Shown(name.Text)), "check its spelling, or give its DN", in)
		return []string{name.Text}
	}
	return names
}
