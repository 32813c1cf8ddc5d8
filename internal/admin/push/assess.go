package push

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/admin/doubt"
	"ldapd/internal/common/terminal"
	"ldapd/internal/common/wire"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
)

// Select returns the adopted groups with these names or DNs, or without names all of them.
func Select(state *groups.State, names []string) ([]*groups.Group, error) {
	if len(state.Adopted()) == 0 {
		return nil, config.WithHint(errors.New("no group is adopted, so there is nothing to push"),
			"`ldapd suggest GROUP_DN` writes a table that adopts a stored group")
	}
	if len(names) == 0 {
		return state.Adopted(), nil
	}
	var chosen []*groups.Group
	for _, name := range names {
		found := slices.DeleteFunc(state.GroupsNamed(name), func(g *groups.Group) bool { return g.Adoption == nil })
		switch {
		case len(found) == 0:
			return nil, fmt.Errorf("no adopted group is named %q", name)
		case len(found) > 1:
			return nil, fmt.Errorf("%d adopted groups are named %q: give a DN, such as %q", len(found), name, found[0].DN)
		case !slices.Contains(chosen, found[0]):
			chosen = append(chosen, found[0])
		}
	}
	return chosen, nil
}

// Assess says what pushing some adopted groups would do. With release, none is held.
func (d Decision) Assess(ctx context.Context, chosen []*groups.Group, release bool) []Outcome {
	inquiry, outcomes := doubt.About(d.State, d.Search, d.witness), make([]Outcome, len(chosen))
	for i, group := range chosen {
		outcomes[i] = d.assess(ctx, inquiry, group, release)
	}
	return outcomes
}

func (d Decision) assess(ctx context.Context, inquiry *doubt.Inquiry, group *groups.Group, release bool) Outcome {
	o := Outcome{Name: group.Name, DN: group.DN.String(), Joins: []string{}, Leaves: []string{}}
	if why := neverPushed(group); why != "" {
		return o.as(Skipped, why)
	}
	if err := inquiry.Fault(group); err != nil {
		return o.as(Broken, err.Error())
	}
	record := d.recordOf(group)
	if record == nil {
		o.disputed = true
		return o.as(Failed, "the running ldapd does not adopt this group: reload it")
	}
	g := d.decide(group, record, release)
	p := g.plan(d.State)
	if len(p.edits) > 0 {
		if err := inquiry.Doubt(ctx, d.change(g, p, release)); err != nil {
			return o.as(Broken, err.Error())
		}
	}
	o.Status, o.disputed = Current, len(g.disputed) > 0
	if o.edits, o.Joins, o.Leaves = p.edits, append(o.Joins, p.joins...), append(o.Leaves, p.leaves...); len(p.edits) > 0 {
		o.Status = Pending
	}
	if p.vacant {
		o.Note = "the rule selects nobody and the entry may not be empty, so its only value is a placeholder"
		if slices.Contains(p.edits, edit{list: group.Adoption.Lists[0], value: o.DN}) {
			o.Note += ": the group's own DN"
		}
	}
	return d.withShortfall(o, g, p, release)
}

func neverPushed(group *groups.Group) string {
	switch {
	case group.Adoption.Keep:
		return `it has stored_members = "keep", and members pushed there would be kept for ever`
	case group.Adoption.Computed():
		return "the server works its members out from memberURL"
	}
	return ""
}

func (d Decision) change(g decided, p plan, release bool) doubt.Change {
	stored, o := g.group.Adoption.Stored, d.State.Result().OutcomeOf(g.group.Definition)
	leavers := roaring.AndNot(stored, roaring.Or(g.group.Members, o.Excluded))
	for _, listed := range o.Listed {
		leavers.AndNot(roaring.BitmapOf(listed.Subjects()...))
	}
	c := doubt.Change{
		Group:   g.group,
		Empties: g.record.Kept.IsEmpty() && !leavers.IsEmpty(), Released: release || g.record.Released, Forced: release,
	}
	for _, e := range p.edits {
		if e.kind == wire.DeleteValues {
			c.Deleted = append(c.Deleted, e.value)
		}
	}
	return c
}

// withShortfall says why the group will differ from its rule even once the edits are made, if it will.
func (d Decision) withShortfall(o Outcome, g decided, p plan, release bool) Outcome {
	switch {
	case len(g.unmet) > 0:
		return o.short(Failed, fmt.Sprintf("the running ldapd decides otherwise on %s: it has another configuration, or has yet to see a change", some(g.unmet)))
	case len(g.unjudged) > 0:
		return o.short(Failed, "a value that the rule reads cannot be understood, so nothing is done about "+some(g.unjudged))
	case len(p.stuck) > 0:
		return o.short(Failed, "it is the primary group of "+some(p.stuck)+", who stay in it until they are given another")
	case release || g.record.Withheld.IsEmpty():
		return o
	}
	joins, leaves := d.State.Drift(g.ruled)
	joins, leaves = append(without(joins, p.joins), without(p.leaves, leaves)...), append(without(leaves, p.leaves), without(p.joins, joins)...)
	slices.Sort(joins)
	slices.Sort(leaves)
	if len(joins)+len(leaves) == 0 {
		return o
	}
	hint := "if that is meant, run `ldapd push --apply --release " + terminal.Word(o.DN) + "`"
	if d.State.Config().State.Dir != "" && d.Search != nil {
		hint = "`ldapd holds` shows why; " + hint
	}
	o = o.short(Held, hint)
	o.Joins, o.Leaves = joins, leaves
	return o
}

// without takes sorted lists.
func without(all, unwanted []string) []string {
	return slices.DeleteFunc(append([]string{}, all...), func(value string) bool {
		_, found := slices.BinarySearch(unwanted, value)
		return found
	})
}

func some(dns []string) string {
	if len(dns) == 1 {
		return strconv.Quote(dns[0])
	}
	return fmt.Sprintf("%q and %s more", dns[0], terminal.Number(len(dns)-1))
}
