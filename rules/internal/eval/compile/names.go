package compile

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/tree"
)

// lookups are what came of looking up the names in a rule.
type lookups struct {
	found    []lookup
	warnings []*tree.Error
}

// lookup is the entry that the name at a position in the rule stands for.
type lookup struct {
	at      int
	key     directory.Key
	dynamic bool
	taken   bool
}

// units looks up the names of units, and leaves out those that match nothing.
func (b *builder) units(names []tree.Literal, in scope) []directory.Key {
	b.hasNames, b.needs.Organizations = true, true
	if b.world == nil {
		return nil
	}
	var keys []directory.Key
	for _, name := range names {
		units := b.world.FindUnits(name.Text)
		dns := make([]string, len(units))
		for i, unit := range units {
			dns[i] = unit.DN()
		}
		if b.unique(name, "unit", dns, in) {
			keys = append(keys, units[0].Key())
			b.found = append(b.found, lookup{at: name.Start, key: units[0].Key()})
		}
	}
	return keys
}

// groups looks up the names of groups, and leaves out those that match nothing.
func (b *builder) groups(names []tree.Literal, in scope) []eval.Group {
	var all []eval.Group
	for _, name := range names {
		b.needs.Groups = append(b.needs.Groups, name.Text)
		for _, group := range b.group(name, in) {
			b.checkGroup(name, group, in)
			all = append(all, group)
		}
	}
	return all
}

// group returns the one group that a name stands for, or none.
func (b *builder) group(name tree.Literal, in scope) []eval.Group {
	b.needs.NegatesGroups = b.needs.NegatesGroups || in.negated
	if b.hasNames = true; b.world == nil {
		return nil
	}
	groups := b.world.FindGroups(name.Text)
	dns := make([]string, len(groups))
	for i, group := range groups {
		dns[i] = group.DN.String()
	}
	if !b.unique(name, "group", dns, in) {
		return nil
	}
	b.found = append(b.found, lookup{at: name.Start, key: groups[0].DN.Key(), dynamic: groups[0].Dynamic})
	return groups
}

// checkGroup passes on the trouble of a group to the rule that names it.
func (b *builder) checkGroup(name tree.Literal, group eval.Group, in scope) {
	subject := "the group " + tree.Shown(group.Name)
	switch {
	case group.Err != nil:
		b.fail(name.Span, subject+" cannot be evaluated", "mend that group first")
	case group.Hidden != "":
		b.doubt(name, subject+" may lack members, because "+group.Hidden, group.Mend, in)
	case group.Incomplete:
		b.doubt(name, subject+" may lack members, because a name in its rule matches nothing", "mend that group first", in)
	}
}

// unique reports whether a name stands for exactly one entry, and complains if not.
func (b *builder) unique(name tree.Literal, kind string, dns []string, in scope) bool {
	switch len(dns) {
	case 1:
		return true
	case 0:
		b.doubt(name, fmt.Sprintf("there is no %s %s", kind, tree.Shown(name.Text)), "check its spelling, or give its DN", in)
	default:
		slices.Sort(dns)
		for i, dn := range dns {
			dns[i] = strconv.Quote(dn)
		}
		message := fmt.Sprintf("%d %ss are called %s: %s", len(dns), kind, tree.Shown(name.Text), strings.Join(dns, ", "))
		b.fail(name.Span, message, "name the one you mean by its DN")
	}
	return false
}

// doubt reports a name that may match too few. That only narrows a group, unless
// it is negated.
func (b *builder) doubt(name tree.Literal, message, suggestion string, in scope) {
	if in.negated {
		b.fail(name.Span, message+", and negating it could let anyone in", suggestion)
	} else if len(b.warnings) < maxFaults {
		b.warnings = append(b.warnings, tree.NewError(b.text, name.Span, message, suggestion))
	}
}
