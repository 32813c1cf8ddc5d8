package inspect

import (
	"errors"
	"fmt"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/config"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
	"ldapd/rules"
)

// ErrHidden is in every error of HiddenError.
var ErrHidden = errors.New("an attribute is hidden")

// HiddenError words what the service account may not read, with the access rule that mends it.
func HiddenError(p *plan.Plan, r *store.Record, attribute string) error {
	if t := p.Profile.Schema.Attribute(attribute); t != nil {
		attribute = t.Name
	}
	if r.Hides(store.Everything) {
		err := fmt.Errorf("%s of %q cannot be read: %s%.0w", attribute, r.DN(), r.WhyHidden(store.Everything), ErrHidden)
		return config.WithHint(err, "ldapd follows no referral, so whoever depends on that entry is not admitted")
	}
	err := fmt.Errorf("the service account may not read %s of %q%.0w", attribute, r.DN(), ErrHidden)
	return config.WithHint(err, p.Profile.HowToGrant(attribute, p.Config.Upstream.BindDN))
}

// missingRights returns the problems with what no one rule reads.
func missingRights(s *evaluate.Result) (problems []Problem) {
	p := s.Plan
	if !p.Profile.Guarded {
		return nil
	}
	for _, source := range []plan.SourceID{plan.Users, plan.StoredGroups} {
		if r := s.First(source, func(r *store.Record) bool { return r.UUID() == "" }); r != nil && len(problems) == 0 {
			id := p.Profile.IDAttribute()
			err := fmt.Errorf("the service account cannot read %s of %q, so a rename looks like a delete, and ends an exclude or an adoption", id, r.DN())
			problems = append(problems, settingProblem(s, "upstream.bind_dn", config.WithHint(err, p.Profile.HowToGrant(id, p.Config.Upstream.BindDN)), true))
		}
	}
	if p.Active != nil {
		for _, attribute := range p.Active.Attributes {
			if r := s.FirstHider(plan.Users, attribute); r != nil {
				problems = append(problems, settingProblem(s, "users.active", HiddenError(p, r, attribute), false))
			}
		}
	}
	return problems
}

// checkUnreadable names each hidden attribute once, and the first few values that are not of their type.
func (a *audit) checkUnreadable(group *evaluate.Group) {
	if ruled := a.Ruled().Group(group.DN.Key()); ruled != nil && group.Held() { // a hold hides whom the rule cannot judge
		group = ruled
	}
	a.checkPlacers(group)
	for _, err := range a.Ruled().Unreadable(group, group.Unknown) {
		problem, _ := errors.AsType[rules.Problem](err)
		if r := a.RecordNamed(problem.DN, problem.Attribute); problem.Hidden == "" || r == nil {
			a.warn("rule", err)
		} else if !a.seen[problem.Attribute] {
			a.seen[problem.Attribute] = true
			a.failAll("rule", HiddenError(a.Plan, r, problem.Attribute))
		}
	}
}

// checkPlacers names a hidden login that an exclude may mean, and what is hidden of someone who may be in a named group.
func (a *audit) checkPlacers(group *evaluate.Group) {
	d := a.definition
	name := func(setting, attribute string, doubted *roaring.Bitmap) {
		if !doubted.IsEmpty() && !a.seen[attribute] {
			a.seen[attribute] = true
			a.failAll(setting, HiddenError(a.Plan, a.Record(d.Population, doubted.Minimum()), attribute))
		}
	}
	name("exclude", a.Plan.Login, a.OutcomeOf(d).MaybeExcluded)
	if len(d.Needs.Groups) > 0 && !group.Unknown.IsEmpty() {
		for _, attribute := range []string{a.Plan.Login, plan.AttrMemberOf} {
			name("rule", attribute, roaring.And(group.Unknown, a.Hiders(d.Population, attribute)))
		}
	}
}

func (a *audit) checkForEach() {
	for _, attribute := range a.Placers(a.definition) {
		if r := a.FirstHider(a.definition.Population, attribute); r != nil {
			a.fail("for_each", HiddenError(a.Plan, r, attribute))
		}
	}
}

// failAll is for what is named once for the whole table, though it was found in one of its groups.
func (a *audit) failAll(setting string, err error) {
	a.problems = append(a.problems, tableOf(a.definition).Problem(setting, err, false))
}
