package groups

import (
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// result is what the rules make of one store. It never changes.
type result struct {
	*store.Store
	at  time.Time // when the rules were evaluated
	due time.Time // when the clock may first change a verdict, or zero

	schedule *plan.Schedule
	outcomes cow.Table[*outcome] // by the index of a definition
	claims   cow.Map[directory.Key, []*claim]
	movers   movers
	// bindings holds the identifiers behind names, and inherited those of the configuration before.
	bindings, inherited cow.Map[string, []string]

	groups   cow.Map[directory.Key, *Ruled]
	accented cow.Map[directory.Key, directory.Key] // keys of groups, by the other form that the upstream folds them to
}

// emptyResult returns the result before the first load.
func emptyResult(p *plan.Plan) *result {
	return &result{Store: store.Empty(p), movers: movers{ids: cow.Nobody}}
}

// loaded reports whether anything has been evaluated.
func (s *result) loaded() bool { return s.schedule != nil }

// isDue reports whether the clock alone may have changed a verdict.
func (s *result) isDue(now time.Time) bool { return reached(s.due, now) || s.clockWentBack(now) }

// outcomeOf returns what is remembered of a definition.
func (s *result) outcomeOf(d *plan.Definition) *outcome { return s.outcomes.Get(d.Index) }

// moverErr says why nobody can be told to be a mover or not.
func (s *result) moverErr() error { return s.movers.err }

// Group returns the dynamic group that has this key, or that the upstream would take the name for, or nil.
func (s *result) Group(key directory.Key) *Ruled {
	if group, found := s.groups.Get(key); found {
		return group
	}
	profile := s.Plan.Profile
	alike := profile.GroupKey(s.Plan.Config.Groups.Base, key)
	if alike == "" {
		return nil
	}
	folded := profile.Schema.Fold(alike)
	accented, _ := s.accented.Get(folded)
	for _, candidate := range []directory.Key{alike, profile.GroupKey(s.Plan.Config.Groups.Base, folded), accented} {
		if group, found := s.groups.Get(candidate); found && profile.Schema.SameName(key, plan.SpeltKey(group.DN)) {
			return group
		}
	}
	return nil
}

// groupAt is Group for the key of a group.
func (s *result) groupAt(key directory.Key) *Ruled {
	group, _ := s.groups.Get(key)
	return group
}

// selectionOf returns the selection that judged a subject for a group.
func (s *result) selectionOf(group *Ruled, id uint32) *selection {
	if group.definition.Needs.Value {
		return &s.claimOf(group, id).selection
	}
	return &s.outcomes.Get(group.definition.Index).selection
}

// claimOf returns the claim behind a generated group, preferring the spelling that a subject has.
func (s *result) claimOf(group *Ruled, id uint32) *claim {
	claims, _ := s.claims.Get(group.DN.Key())
	return claims[max(0, slices.IndexFunc(claims, func(c *claim) bool { return c.holders.Contains(id) }))]
}

// yieldedClaims returns the for_each values that get no group, because its DN is taken.
func (s *result) yieldedClaims() map[*plan.Definition][]directory.DN {
	yielded := map[*plan.Definition][]directory.DN{}
	for key, claims := range s.claims.All() {
		if group := s.groupAt(key); group == nil || group.definition.Reader == nil {
			for _, c := range claims {
				yielded[c.definition] = append(yielded[c.definition], c.dn)
			}
		}
	}
	return yielded
}

const unreadablePerGroup = 5

// unreadable returns the stored values that keep a group's rule from judging the first few of some subjects.
func (s *result) unreadable(group *Ruled, ids *roaring.Bitmap) []error {
	var errs []error
	w, examined := s.world(), 0
	for id := range roaring.Values(ids) {
		if examined++; examined > unreadablePerGroup {
			break
		}
		subject := w.entry(s.Record(group.definition.Population, id))
		for _, problem := range s.selectionOf(group, id).bound.Evaluate(w, subject, s.at).Problems {
			errs = append(errs, problem)
		}
	}
	return errs
}

// clockWentBack reports whether the clock was set back, so that deadlines cannot be trusted.
// Callers that read the clock just before waiting for the writer's lock do not count.
func (s *result) clockWentBack(now time.Time) bool {
	return now.Round(0).Before(s.at.Add(-time.Minute))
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
