package evaluate

import (
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
	"ldapd/rules"
)

// Result is what the rules make of one store. It never changes.
type Result struct {
	*store.Store
	At  time.Time // when the rules were evaluated
	due time.Time // when the clock may first change a verdict, or zero

	Schedule  *plan.Schedule
	outcomes  cow.Table[*Outcome] // by the index of a definition
	claims    cow.Map[directory.Key, []*Claim]
	movers    movers
	inactive  *roaring.Bitmap
	adoptions adoptions
	// bindings holds the identifiers behind names, and inherited those of the configuration before.
	bindings, inherited cow.Map[string, []string]
	bindingsVersion     int
	past                membership.Past

	// ruled is the result that the brake has made this one from, or nil.
	ruled *Result

	groups   cow.Map[directory.Key, *Group]
	accented cow.Map[directory.Key, directory.Key] // keys of groups, by the other form that the upstream folds them to
}

// Empty returns the result before the first load.
func Empty(p *plan.Plan) *Result {
	return &Result{Store: store.Empty(p), movers: movers{ids: cow.Nobody}, inactive: cow.Nobody}
}

// Loaded reports whether anything has been evaluated.
func (s *Result) Loaded() bool { return s.Schedule != nil }

// IsDue reports whether the clock alone may have changed a verdict.
func (s *Result) IsDue(now time.Time) bool { return reached(s.due, now) || s.clockWentBack(now) }

// OutcomeOf returns what is remembered of a definition.
func (s *Result) OutcomeOf(d *plan.Definition) *Outcome { return s.outcomes.Get(d.Index) }

// MoverErr says why nobody can be told to be a mover or not.
func (s *Result) MoverErr() error { return s.movers.err }

// Group returns the dynamic group that has this key, or that the upstream would take the name for, or nil.
func (s *Result) Group(key directory.Key) *Group {
	if group, found := s.groups.Get(key); found {
		return group
	}
	if len(s.adoptions.at) > 0 && s.adoptions.at[s.Resolve(key)] != nil {
		return s.GroupAt(s.Resolve(key))
	}
	profile := s.Plan.Profile
	alike := s.Plan.GroupKey(key)
	if alike == "" {
		return nil
	}
	folded := profile.Schema.Fold(alike)
	accented, _ := s.accented.Get(folded)
	for _, candidate := range []directory.Key{alike, s.Plan.GroupKey(folded), accented} {
		if group, found := s.groups.Get(candidate); found && profile.Schema.SameName(key, plan.SpeltKey(group.DN)) {
			return group
		}
	}
	return nil
}

// GroupAt is Group for the key of a group.
func (s *Result) GroupAt(key directory.Key) *Group {
	group, _ := s.groups.Get(key)
	return group
}

// GroupKeys returns the keys of all groups, in any order.
func (s *Result) GroupKeys() (keys []directory.Key) {
	for key := range s.groups.All() {
		keys = append(keys, key)
	}
	return keys
}

// put files a group. Nil removes it.
func (s *Result) put(edition cow.Edition, key directory.Key, group *Group) {
	if group == nil {
		s.groups.Delete(edition, key)
	} else {
		s.groups.Set(edition, key, group)
	}
	if folded := s.Plan.Profile.Schema.Fold(key); folded != key && group != nil {
		s.accented.Set(edition, folded, key)
	} else if filed, _ := s.accented.Get(folded); filed == key {
		s.accented.Delete(edition, folded)
	}
}

// ruleOf returns the rule that judges a subject for the group at a key, or nil.
func (s *Result) ruleOf(d *plan.Definition, key directory.Key, id uint32) *rules.Bound {
	if !d.Needs.Value {
		return s.OutcomeOf(d).Bound
	}
	if claim := s.ClaimAt(key, id); claim != nil {
		return claim.Bound
	}
	return nil
}

// Explain judges a subject term by term, for the group at a key. It is nil if no rule judges them.
func (s *Result) Explain(d *plan.Definition, key directory.Key, id uint32, now time.Time) *rules.Explanation {
	return s.ExplainBy(s.ruleOf(d, key, id), d, id, now)
}

// ExplainBy is Explain with a rule that may be an earlier result's, or nil.
func (s *Result) ExplainBy(rule *rules.Bound, d *plan.Definition, id uint32, now time.Time) *rules.Explanation {
	subject := s.Record(d.Population, id)
	if rule == nil || subject == nil {
		return nil
	}
	w := s.World()
	return new(rule.Explain(w, w.Entry(subject), now))
}

// ClaimAt returns the claim behind a generated group, preferring the spelling that a subject has.
// It is nil if nobody has the value any more.
func (s *Result) ClaimAt(key directory.Key, id uint32) *Claim {
	claims, _ := s.claims.Get(key)
	if len(claims) == 0 {
		return nil
	}
	return claims[max(0, slices.IndexFunc(claims, func(c *Claim) bool { return c.Holders.Contains(id) }))]
}

// YieldedClaims returns the for_each values that get no group, because its DN is taken.
func (s *Result) YieldedClaims() map[*plan.Definition][]directory.DN {
	yielded := map[*plan.Definition][]directory.DN{}
	for key, claims := range s.claims.All() {
		if group := s.Ruled().GroupAt(key); group == nil || group.Definition.Reader == nil {
			for _, c := range claims {
				yielded[c.definition] = append(yielded[c.definition], c.dn)
			}
		}
	}
	return yielded
}

const unreadablePerGroup = 5

// Unreadable returns the stored values that keep a group's rule from judging the first few of some subjects.
func (s *Result) Unreadable(group *Group, ids *roaring.Bitmap) []error {
	if ids.IsEmpty() {
		return nil
	}
	var errs []error
	w, examined := s.World(), 0
	for id := range roaring.Values(roaring.AndNot(ids, s.Barred(group.Definition))) {
		if examined++; examined > unreadablePerGroup {
			break
		}
		rule, subject := s.ruleOf(group.Definition, group.DN.Key(), id), s.Record(group.Definition.Population, id)
		if rule == nil || subject == nil {
			continue // the doubts of a held group can outlast their cause
		}
		for _, problem := range rule.Evaluate(w, w.Entry(subject), s.At).Problems {
			errs = append(errs, problem)
		}
	}
	return errs
}

// clockWentBack reports whether the clock was set back, so that deadlines cannot be trusted.
// Callers that read the clock just before waiting for the writer's lock do not count.
func (s *Result) clockWentBack(now time.Time) bool {
	return now.Round(0).Before(s.At.Add(-time.Minute))
}

// reached reports whether a deadline has come. The zero time never does.
func reached(deadline, now time.Time) bool { return !deadline.IsZero() && !now.Before(deadline) }

// sooner returns the first of two deadlines.
func sooner(a, b time.Time) time.Time {
	if a.IsZero() || (!b.IsZero() && b.Before(a)) {
		return b
	}
	return a
}

// VirtualGroupsNamed returns the virtual groups, generated ones too, that have this cn or DN.
func (s *Result) VirtualGroupsNamed(name string) (found []*Group) {
	for _, key := range s.Plan.KeysFor(name) {
		if group := s.Group(key); group != nil && group.Adoption == nil {
			found = append(found, group)
		}
	}
	return found
}

// SelectedUnits returns the units that a group's rule selects by its terms on where people are. A group that is
// generated for a unit selects that.
func (s *Result) SelectedUnits(group *Group) (selected []directory.Key) {
	d, units := group.Definition, s.RecordsOf(plan.Units, s.Held(plan.Units).ToArray())
	if rule, w := s.ruleOf(d, group.DN.Key(), 0), s.World(); rule != nil {
		selected = rule.SelectedUnits(w, w.entries(units), s.Plan.Now())
	}
	claim := s.ClaimAt(group.DN.Key(), 0)
	if claim == nil || d.Reader == nil || !d.Reader.IsOrganization() {
		return selected
	}
	var own []directory.Key
	for _, unit := range units {
		key, top := unit.Key(), directory.Key(rules.EntryOf(claim.Value))
		if (key == top || d.Subtree && key.Within(top)) && (selected == nil || slices.Contains(selected, key)) {
			own = append(own, key)
		}
	}
	return own
}
