package inspect

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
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
	// Table is nil for a problem of no one group.
	Table *plan.Definition
	// Only holds the groups of a for_each that have the problem. It is nil if the whole table does.
	Only []directory.Key
}

// TableKey tells the problem's table from its namesakes. It is empty for a problem of no one group.
func (p Problem) TableKey() string {
	if p.Table == nil {
		return ""
	}
	return p.Table.Key()
}

// Concerns reports whether a group has the problem.
func (p Problem) Concerns(group *groups.Group) bool {
	return p.TableKey() == group.Definition.Key() && (p.Only == nil || slices.Contains(p.Only, group.DN.Key()))
}

// Problems returns what is wrong with the groups, in the order of the configuration.
func Problems(state *groups.State) []Problem {
	s := state.Result()
	problems := missingRights(s)
	if err := s.MoverErr(); err != nil {
		problems = append(problems, settingProblem(s, "mover.state_file", err, false))
	}
	if !s.Inactive().IsEmpty() && s.Inactive().Equals(state.Users()) {
		err := config.WithHint(errors.New("no user is active"), "check the filter, and that the service account may read its attributes")
		problems = append(problems, settingProblem(s, "users.active", err, false))
	}
	for _, err := range state.Units().AmbiguousPlacements() {
		problems = append(problems, settingProblem(s, "organizations.from", err, true))
	}
	for _, err := range missingMechanisms(state) {
		problems = append(problems, settingProblem(s, "server.sasl", err, true))
	}
	problems = append(problems, applicationProblems(state)...)
	groups, yielded := map[*plan.Definition][]*evaluate.Group{}, s.YieldedClaims()
	for group := range state.Groups() {
		groups[group.Definition] = append(groups[group.Definition], group.Group)
	}
	for _, d := range s.Plan.Tables() {
		problems = append(problems, problemsOf(s, d, groups[d], yielded[d])...)
	}
	return problems
}

// missingMechanisms finds none where the upstream names no mechanisms: an export has no root DSE.
func missingMechanisms(state *groups.State) (errs []error) {
	offered := state.Profile().RootDSE.Values("supportedSASLMechanisms")
	for _, name := range state.Config().Server.SASL {
		if len(offered) > 0 && !slices.Contains(offered, name) {
			err := fmt.Errorf("the upstream does not offer %s on ldapd's connection", name)
			errs = append(errs, config.WithHint(err, "it offers "+strings.Join(slices.Sorted(slices.Values(offered)), ", ")))
		}
	}
	return errs
}

func settingProblem(s *evaluate.Result, setting string, err error, warning bool) Problem {
	return Problem{Setting: setting, Err: err, Fault: s.Plan.Config.Fault(setting, err), Warning: warning}
}

// audit gathers the problems of one definition, each once.
type audit struct {
	*evaluate.Result
	definition *plan.Definition
	problems   []Problem
	seen       map[string]bool
	// positions finds the problems by their texts.
	positions map[string]int
	// about is the generated group that is being looked at, if any.
	about directory.Key
}

func problemsOf(s *evaluate.Result, d *plan.Definition, groups []*evaluate.Group, yielded []directory.DN) []Problem {
	a := &audit{Result: s, definition: d, seen: map[string]bool{}, positions: map[string]int{}}
	a.checkRule(groups)
	a.checkForEach()
	a.checkDN(yielded)
	a.checkAdoption()
	a.checkMemberOf()
	a.checkLists()
	a.checkExpectations("expect_in", d.ExpectIn, groups, true)
	a.checkExpectations("expect_out", d.ExpectOut, groups, false)
	a.checkEmpty(groups)
	return a.problems
}

func (a *audit) add(setting string, err error, warning bool) {
	text := setting + err.Error()
	i, known := a.positions[text]
	if !known {
		i, a.positions[text] = len(a.problems), len(a.problems)
		a.problems = append(a.problems, tableOf(a.definition).Problem(setting, err, warning))
	}
	if p := &a.problems[i]; a.about != "" && (!known || p.Only != nil) {
		p.Only = append(p.Only, a.about)
	}
}

func (a *audit) fail(setting string, err error) { a.add(setting, err, false) }
func (a *audit) warn(setting string, err error) { a.add(setting, err, true) }

// warnAs gives a warning a name, by which a table can acknowledge it.
func (a *audit) warnAs(name, setting string, err error, hint string) {
	a.warn(setting, &NamedError{err, name, hint})
}

func (a *audit) checkRule(groups []*evaluate.Group) {
	o := a.OutcomeOf(a.definition)
	// The outcome speaks for a for_each that has no group at the moment.
	for _, group := range append([]*evaluate.Group{{Err: o.Err, Warnings: o.Warnings, Unknown: cow.Nobody}}, groups...) {
		if a.definition.Reader != nil {
			a.about = group.DN.Key()
		}
		switch {
		case errors.Is(group.Err, evaluate.ErrCollision):
			a.fail("for_each", fmt.Errorf("%q: %w", group.Name, group.Err))
		case group.Err != nil && !errors.Is(group.Err, a.AdoptionErr(a.definition)):
			a.fail("rule", group.Err)
		}
		for _, warning := range group.Warnings {
			a.fail("rule", warning)
		}
		for _, s := range group.Strays {
			a.warn(s.Setting, s.Describe())
		}
		a.checkUnreadable(group)
	}
	a.about = ""
}

func (a *audit) checkDN(yielded []directory.DN) {
	if entry := a.NeighbourAt(a.definition.DN); entry != nil && a.definition.Reader == nil && !a.definition.Adopts() {
		a.fail("name", fmt.Errorf("the upstream has a real entry %q: rename the group, remove the entry, or take it over with adopt", entry.DN()))
	}
	slices.SortFunc(yielded, func(a, b directory.DN) int { return strings.Compare(a.String(), b.String()) })
	for _, dn := range yielded {
		a.about = dn.Key()
		a.warn("for_each", fmt.Errorf("%q is not generated: a named group or a real entry has that DN", dn))
	}
	a.about = ""
}

func (a *audit) checkAdoption() {
	if err := a.AdoptionErr(a.definition); err != nil {
		a.fail("adopt", err)
		return
	}
	group := a.GroupOf(a.definition)
	if group == nil || group.Adoption == nil {
		return
	}
	if r := group.Adoption.Record; r.HiddenList() != "" {
		a.warn("adopt", HiddenError(a.Plan, r, r.HiddenList()))
	} else if a.hidesMembers(group.Adoption) {
		err := errors.New("entries have the group in memberOf, but the service account finds no members in it")
		a.warn("adopt", config.WithHint(err, "let it read the members: keep, push and diff go by them"))
	}
	a.checkOthers(group)
}

// checkOthers names the stored members who are no users, unless include or exclude does.
func (a *audit) checkOthers(group *evaluate.Group) {
	o, view, adoption := a.OutcomeOf(a.definition), a.Amended(), group.Adoption
	var excepted []string
	for _, listed := range o.Listed {
		if !listed.Lapsed {
			excepted = append(excepted, listed.Others()...)
		}
	}
	switch {
	case a.definition.KeepStored:
	case a.definition.ReplaceStored:
		leaving := slices.DeleteFunc(view.Beyond(adoption.Dropped, excepted), func(name string) bool { return view.IsPerson(name, a.People()) })
		if len(leaving) > 0 {
			err := fmt.Errorf("%s no longer in the group: %s", notUsers(len(leaving), "is", "are"), quoteSome(leaving))
			a.warnAs("other members leave", "adopt", err, "name those that should stay in include")
		}
	default:
		devices := a.Roster().SortedDNs(roaring.AndNot(adoption.Staying, roaring.Or(o.Included, o.Excluded)))
		if staying := append(view.Beyond(adoption.Kept, excepted), devices...); len(staying) > 0 {
			err := fmt.Errorf("%s whatever the rule says: %s", notUsers(len(staying), "stays", "stay"), quoteSome(staying))
			a.warnAs("other members stay", "adopt", err, "name each in include or exclude")
		}
	}
}

func notUsers(count int, singular, plural string) string {
	if count == 1 {
		return "1 stored member is not a user, and so " + singular
	}
	return fmt.Sprintf("%d stored members are not users, and so %s", count, plural)
}

func quoteSome(names []string) string {
	const shown = 20
	if len(names) > shown {
		return fmt.Sprintf("%q and %d more", names[:shown], len(names)-shown)
	}
	return fmt.Sprintf("%q", names)
}

// checkExcluded warns of those whom exclude cannot keep out.
func (a *audit) checkExcluded(listed evaluate.Listed) {
	group := a.GroupOf(a.definition)
	if group == nil || listed.Setting != "exclude" || listed.Lapsed {
		return
	}
	for _, id := range listed.Subjects() {
		if way := a.Indirectly(group, id); way != "" {
			err := fmt.Errorf("%q is still in the group, %s", listed.User, way)
			a.warnAs("still in "+listed.User, "exclude", err, "exclude only keeps them off the group's own list, so change that in the directory")
		}
	}
}

func (a *audit) hidesMembers(adoption *membership.Adoption) bool {
	return !slices.ContainsFunc(adoption.Lists, adoption.HasValues) && !adoption.Computed() &&
		len(membership.Of(a.Store).SaidToBeIn(adoption.Record.Key())) > 0
}

func (a *audit) checkLists() {
	o := a.OutcomeOf(a.definition)
	var excluded []string // those who are no subjects
	for _, listed := range o.Listed {
		if listed.Setting == "exclude" && !listed.Lapsed {
			excluded = append(excluded, listed.Others()...)
		}
	}
	isExcluded := func(name string) bool { return slices.Contains(excluded, name) }
	for _, listed := range o.Listed {
		setting, name := listed.Setting, listed.User
		a.checkExcluded(listed)
		switch ids := slices.DeleteFunc(slices.Clone(a.Roster().Find(name)), a.Roster().IsAbsent); {
		case listed.Lapsed: // which is as it should be, so only `check` mentions it
		case slices.ContainsFunc(o.ListStrays, func(s evaluate.Stray) bool { return s.Setting == setting && s.Name == name }):
		case listed.Unverified:
			a.warnAs("no user "+name, setting, fmt.Errorf("%q is nobody's login or DN, and is listed in the group as it is written", name), "check the spelling")
		case setting == "include" && (slices.ContainsFunc(listed.Subjects(), o.Excluded.Contains) || slices.ContainsFunc(listed.Others(), isExcluded)):
			a.warn(setting, config.WithHint(fmt.Errorf("%q is in exclude too, which wins", name), "remove one of the two"))
		case len(ids) == 0 && !listed.NamesNobody():
		case len(ids) == 0:
			a.warn(setting, &UnknownNameError{name})
		case listed.NamesNobody():
			err := fmt.Errorf("%q meant an entry that is gone, so %q, which has the name now, is not named in %s", name, a.Roster().MemberDN(ids[0]), setting)
			id := a.Plan.Profile.FormatID(a.Subject(ids[0]).UUID())
			a.warn(setting, config.WithHint(err, fmt.Sprintf("remove it, or to mean that entry write { user = %q, id = %q }", name, id)))
		case len(ids) > 1 && (listed.ID == "" || setting == "exclude"):
			a.warn(setting, fmt.Errorf("%q is the login of several entries: %q", name, a.Roster().SortedDNs(roaring.BitmapOf(ids...))))
		}
	}
}

// checkExpectations takes the groups of a for_each together.
func (a *audit) checkExpectations(setting string, names []string, groups []*evaluate.Group, wantIn bool) {
	for _, name := range names {
		in, ways := a.standing(name, groups)
		if len(in) == 0 {
			// Someone who has left is rightly out, but the name may as well be misspelt.
			a.add(setting, &UnknownNameError{name}, !wantIn)
		}
		switch {
		case wantIn && slices.Contains(in, false):
			a.fail(setting, fmt.Errorf("%q is expected in the group, but is not a member", name))
		case !wantIn && slices.Contains(in, true):
			a.fail(setting, fmt.Errorf("%q is expected outside the group, but is a member%s", name, ways))
		}
	}
}

// checkEmpty counts an adopted group's other members too: a nested group brings people in.
func (a *audit) checkEmpty(groups []*evaluate.Group) {
	if !a.definition.ExpectEmpty {
		return
	}
	const named = 100 // each by itself, so that a reload is not refused for those who were there before
	for _, group := range groups {
		members := append(a.Roster().SortedDNs(group.Members), membership.InAnyList(group.Adoption.Kept)...)
		for _, dn := range members[:min(len(members), named)] {
			a.fail("expect_empty", fmt.Errorf("%q is expected to be empty, but %q is a member", group.Name, dn))
		}
		if len(members) > named {
			a.fail("expect_empty", fmt.Errorf("%q is expected to be empty, but has more than %d members", group.Name, named))
		}
	}
}

// standing says of each bearer of a name whether they are in one of some groups, and how if no list has them.
func (a *audit) standing(name string, groups []*evaluate.Group) (in []bool, ways string) {
	for _, id := range a.Roster().Find(name) {
		isIn := slices.ContainsFunc(groups, func(g *evaluate.Group) bool { return g.Members.Contains(id) })
		if !isIn && len(groups) == 1 {
			if way := a.Indirectly(groups[0], id); way != "" {
				isIn, ways = true, ways+" "+way
			}
		}
		in = append(in, isIn)
	}
	if len(in) == 0 && len(groups) == 1 && groups[0].Adoption != nil && a.Amended().Keeps(groups[0].Adoption, name) {
		return []bool{true}, ""
	}
	return in, ways
}

// NamedError is the Err of a warning that a table can acknowledge.
type NamedError struct {
	Err        error
	Name, Hint string
}

func (e *NamedError) Error() string { return e.Err.Error() }

// UnknownNameError is the Err of a Problem with a name in one of a table's lists.
type UnknownNameError struct{ Name string }

func (e *UnknownNameError) Error() string { return fmt.Sprintf("%q is nobody's login or DN", e.Name) }
