package groups

import (
	"errors"
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
)

// Problem is something about a group that its admin should mend.
type Problem struct {
	// Group is the name in the [[group]] table, and Setting the key at fault. For a problem
	// of no one group, Group is empty and Setting is a path such as "mover.state_file".
	Group, Setting string
	// Err holds a *rules.Error where there is a place in the rule.
	Err error
	// Fault is Err, placed in the configuration file.
	Fault error
	// Warning is set if the groups are still what the configuration asks for.
	Warning bool
}

// Problems returns what is wrong with the groups, in the order of the configuration.
func (s *State) Problems() []Problem {
	var problems []Problem
	if err := s.movers.err; err != nil {
		problems = append(problems, s.settingProblem("mover.state_file", err, false))
	}
	for _, err := range s.ambiguousPlacements() {
		problems = append(problems, s.settingProblem("organizations.from", err, true))
	}
	groups, yielded := map[*definition][]*Group{}, s.yieldedClaims()
	for group := range s.Groups() {
		groups[group.definition] = append(groups[group.definition], group)
	}
	for _, d := range s.plan.definitions {
		problems = append(problems, s.audit(d, groups[d], yielded[d])...)
	}
	return problems
}

func (s *State) settingProblem(setting string, err error, warning bool) Problem {
	return Problem{Setting: setting, Err: err, Fault: s.plan.config.Fault(setting, err), Warning: warning}
}

// yieldedClaims returns the for_each values that get no group, because its DN is taken.
func (s *State) yieldedClaims() map[*definition][]directory.DN {
	yielded := map[*definition][]directory.DN{}
	for key, claims := range s.claims.All() {
		if group := s.groupAt(key); group == nil || group.definition.reader == nil {
			for _, c := range claims {
				yielded[c.definition] = append(yielded[c.definition], c.dn)
			}
		}
	}
	return yielded
}

// audit gathers the problems of one definition, each once.
type audit struct {
	*State
	definition *definition
	problems   []Problem
	seen       map[string]bool
}

func (s *State) audit(d *definition, groups []*Group, yielded []directory.DN) []Problem {
	a := &audit{State: s, definition: d, seen: map[string]bool{}}
	a.checkRule(groups)
	a.checkDN(yielded)
	a.checkList("include", d.Include)
	a.checkList("exclude", d.Exclude)
	a.checkExpectations("expect_in", d.ExpectIn, groups, true)
	a.checkExpectations("expect_out", d.ExpectOut, groups, false)
	return a.problems
}

func (a *audit) add(setting string, err error, warning bool) {
	if text := setting + err.Error(); !a.seen[text] {
		a.seen[text] = true
		a.problems = append(a.problems, Problem{a.definition.Name, setting, err, a.definition.Fault(setting, err), warning})
	}
}

func (a *audit) fail(setting string, err error) { a.add(setting, err, false) }
func (a *audit) warn(setting string, err error) { a.add(setting, err, true) }

func (a *audit) checkRule(groups []*Group) {
	o := a.outcomes.Get(a.definition.index)
	// The outcome speaks for a for_each that has no group at the moment.
	for _, group := range append([]*Group{{Err: o.err, warnings: o.warnings, unknown: nobody}}, groups...) {
		switch {
		case errors.Is(group.Err, errCollision):
			a.fail("for_each", fmt.Errorf("%q: %w", group.Name, group.Err))
		case group.Err != nil:
			a.fail("rule", group.Err)
		}
		for _, warning := range group.warnings {
			a.fail("rule", warning)
		}
		for _, s := range group.strays {
			a.warn(s.setting, s.describe())
		}
		for _, err := range a.unreadable(group, group.unknown) {
			a.warn("rule", err)
		}
	}
}

func (a *audit) checkDN(yielded []directory.DN) {
	if entry := a.neighbourAt(a.definition.dn); entry != nil && a.definition.reader == nil {
		a.fail("name", fmt.Errorf("the upstream has a real entry %q: rename the group or remove the entry", entry.dn))
	}
	var dns []string
	for _, dn := range yielded {
		dns = append(dns, dn.String())
	}
	slices.Sort(dns)
	for _, dn := range dns {
		a.warn("for_each", fmt.Errorf("%q is not generated: a named group or a real entry has that DN", dn))
	}
}

func (a *audit) checkList(setting string, names []string) {
	strays := a.outcomes.Get(a.definition.index).listStrays
	for _, name := range names {
		switch ids := a.Find(name); {
		case slices.ContainsFunc(strays, func(s stray) bool { return s.setting == setting && s.name == name }):
		case len(ids) == 0:
			a.warn(setting, &UnknownNameError{name})
		case len(ids) > 1:
			a.warn(setting, fmt.Errorf("%q is the login of several entries: %q", name, a.SortedDNs(roaring.BitmapOf(ids...))))
		}
	}
}

// checkExpectations takes the groups of a for_each together.
func (a *audit) checkExpectations(setting string, names []string, groups []*Group, wantIn bool) {
	for _, name := range names {
		ids := a.Find(name)
		if len(ids) == 0 {
			// Someone who has left is rightly out, but the name may as well be misspelt.
			a.add(setting, &UnknownNameError{name}, !wantIn)
		}
		for _, id := range ids {
			switch in := slices.ContainsFunc(groups, func(g *Group) bool { return g.Members.Contains(id) }); {
			case wantIn && !in:
				a.fail(setting, fmt.Errorf("%q is expected in the group, but is not a member", name))
			case !wantIn && in:
				a.fail(setting, fmt.Errorf("%q is expected outside the group, but is a member", name))
			}
		}
	}
}

// unreadable returns the stored values that keep a group's rule from judging the first few of some subjects.
func (s *State) unreadable(group *Group, ids *roaring.Bitmap) []error {
	var errs []error
	w, examined := s.world(), 0
	for id := range roaring.Values(ids) {
		if examined++; examined > unreadablePerGroup {
			break
		}
		subject := w.entry(s.record(group.definition.population, id))
		for _, problem := range s.selectionOf(group, id).bound.Evaluate(w, subject, s.at).Problems {
			errs = append(errs, problem)
		}
	}
	return errs
}
