package console

import (
	"cmp"
	"maps"
	"net/http"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/orgtree"
)

const (
	// maxUnits is about how many units one page draws. Deeper ones are a click away.
	maxUnits = 1500
	// openUnits is about how many are unfolded at first.
	openUnits = 60
)

type organizationPage struct {
	Roots   []*unit
	Choices []string
	// Group or Trial, if set, is what shades the tree.
	Group      *groups.Group
	Trial      *trial
	Definition config.Group
	// Whole leads back from a branch to the whole tree.
	Whole string
}

// Shaded reports whether units have matches to show.
func (p organizationPage) Shaded() bool {
	return p.Group != nil || (p.Trial != nil && p.Trial.Works() && p.Trial.group != nil)
}

type unit struct {
	Name, DN      string
	Direct, Total int
	// Selected is set if the rule's organization terms select the unit. Matches counts members in or below it.
	Selected, Shaded bool
	Matches          int
	Open             bool
	Children         []*unit
	People           string // a link to the people in it
	Branch           string // a link to its children, if they are not drawn
}

// shading is what a rule says about each unit.
type shading struct {
	selected map[directory.Key]bool
	matches  map[directory.Key]int // nil without a rule
}

func (s *site) organizationPage(v *visit) {
	page := organizationPage{Choices: groupChoices(v.state)}
	state, shade := v.state, shading{}
	if v.query.Get("group") != "" {
		if page.Group = s.askedGroup(v, "group"); page.Group == nil {
			return
		}
		page.Definition = state.Definition(page.Group)
		shade = shadingOf(state, page.Group, state.Result().SelectedUnits(page.Group.Group))
	} else if v.hasDraft() {
		if page.Trial = s.try(v); page.Trial.Works() && page.Trial.group != nil {
			state, page.Definition = page.Trial.result.State, page.Trial.table
			shade = shadingOf(state, page.Trial.group, page.Trial.result.SelectedUnits(page.Trial.group))
		}
	}
	roots := state.Units().OrganizationOf(state.Users())
	if dn, err := directory.ParseDN(v.query.Get("unit")); err == nil {
		if branch := findUnit(roots, dn); branch != nil {
			roots, page.Whole = []*orgtree.Unit{branch}, v.branchLink("")
		}
	}
	page.Roots = shade.draw(v, roots, levelsWithin(roots, maxUnits), levelsWithin(roots, openUnits))
	v.show(http.StatusOK, "organization", "organization", "Organization", page)
}

func shadingOf(state *groups.State, group *groups.Group, selected []directory.Key) shading {
	shade := shading{map[directory.Key]bool{}, map[directory.Key]int{}}
	for _, key := range selected {
		shade.selected[key] = true
	}
	for level := state.Units().OrganizationOf(group.Members); len(level) > 0; level = childrenOf(level) {
		for _, u := range level {
			shade.matches[u.DN.Key()] = u.Total
		}
	}
	return shade
}

// draw makes so many levels of the tree, and unfolds so many of them.
func (shade shading) draw(v *visit, units []*orgtree.Unit, levels, open int) []*unit {
	drawn := make([]*unit, len(units))
	for i, u := range units {
		key := u.DN.Key()
		d := &unit{
			Name: cmp.Or(u.Code, u.DN.RDN().Value), DN: u.DN.String(), Direct: u.Direct, Total: u.Total, People: v.peopleLink(u.DN),
			Selected: shade.selected[key], Shaded: shade.matches != nil, Matches: shade.matches[key],
		}
		if levels > 1 {
			d.Children = shade.draw(v, u.Children, levels-1, open-1)
		} else if len(u.Children) > 0 {
			d.Branch = v.branchLink(d.DN)
		}
		d.Open = open > 1
		for _, child := range d.Children { // the place where the selection begins is always in sight
			d.Open = d.Open || child.Open || (child.Selected && !d.Selected)
		}
		d.Open = d.Open && len(d.Children) > 0
		drawn[i] = d
	}
	return drawn
}

// levelsWithin returns how many whole levels hold at most so many units, but at least two.
func levelsWithin(level []*orgtree.Unit, units int) (levels int) {
	for ; len(level) > 0 && len(level) <= units; level = childrenOf(level) {
		units -= len(level)
		levels++
	}
	return max(levels, 2)
}

func childrenOf(units []*orgtree.Unit) (children []*orgtree.Unit) {
	for _, u := range units {
		children = append(children, u.Children...)
	}
	return children
}

func findUnit(units []*orgtree.Unit, dn directory.DN) *orgtree.Unit {
	for _, u := range units {
		if u.DN.Equal(dn) {
			return u
		}
		if dn.Within(u.DN) {
			return findUnit(u.Children, dn)
		}
	}
	return nil
}

func (v *visit) branchLink(dn string) string {
	return linkWith("/organization", maps.Clone(v.query), "unit", dn)
}

func (v *visit) peopleLink(unit directory.DN) string {
	return link("/people", "unit", unit.String(), "group", v.query.Get("group"))
}
