// Package inspect answers an administrator about a state: why, what is wrong, what if, and what differs.
// It changes nothing.
package inspect

import (
	"cmp"
	"fmt"

	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/groups"
	"ldapd/rules"
)

// Explanation says why a subject is in a group, or is not.
type Explanation struct {
	Member bool `json:"member"`
	// Reason is a short clause that names what decided.
	Reason string `json:"reason"`
	// Rule has each term with its truth. It is nil if there is no rule to evaluate on this subject.
	Rule *rules.Explanation `json:"rule,omitempty"`
}

// Explain says why a subject is in one of the state's groups, or is not.
func Explain(s *groups.State, group *groups.Group, id uint32) *Explanation {
	return explain(s.Result(), group.Group, id)
}

func explain(s *evaluate.Result, group *evaluate.Group, id uint32) *Explanation {
	e := explainListing(s, group, id)
	if e.Member {
		return e
	}
	if way := s.Indirectly(group, id); way != "" {
		e.Member, e.Reason = true, "in it "+way+", though not in its list: "+e.Reason
	}
	return e
}

func explainListing(s *evaluate.Result, group *evaluate.Group, id uint32) *Explanation {
	e := &Explanation{Member: group.Members.Contains(id)}
	if group.Err != nil {
		e.Reason = "the group cannot be evaluated: " + group.Err.Error()
		return e
	}
	e.Rule = s.Explain(group.Definition, group.DN.Key(), id, s.Plan.Now())
	o := s.OutcomeOf(group.Definition)
	if !e.Member && s.Barred(group.Definition).Contains(id) && !o.Excluded.Contains(id) {
		e.Reason = "they are inactive: users.active does not hold"
		return e
	}
	if !e.Member && o.MaybeExcluded.Contains(id) {
		e.Reason = "an exclude may mean them: the service account may not read their login"
		return e
	}
	if listed := cmp.Or(o.Listing(id, "exclude", false), o.Listing(id, "include", false)); listed != nil {
		if e.Reason = listed.String(); e.Member && s.Barred(group.Definition).Contains(id) && group.Held() && group.Withheld.Contains(id) {
			e.Reason = reason(s, group, id)
		}
		return e
	}
	e.Reason = reason(s, group, id)
	if lapsed := cmp.Or(o.Listing(id, "exclude", true), o.Listing(id, "include", true)); lapsed != nil {
		e.Reason += ", and " + lapsed.String()
	}
	return e
}

func reason(s *evaluate.Result, group *evaluate.Group, id uint32) string {
	d := group.Definition
	switch {
	case group.Held() && group.Withheld.Contains(id):
		return "the group is held, and their change waits: " + map[bool]string{true: "they would leave", false: "they would join"}[group.Members.Contains(id)]
	case group.Adoption != nil && group.Adoption.Keep && group.Adoption.Stored.Contains(id):
		return `stored in the group, which has stored_members = "keep"`
	case group.Adoption != nil && group.Adoption.Staying.Contains(id):
		return "stored in the group, whose rule governs only people"
	case d.Program == nil && d.Reader == nil:
		return "not listed in include, and the group has no rule"
	case s.Record(d.Population, id) == nil:
		return "not among the " + s.Plan.Sources[d.Population].Name + ", which this group is made of"
	case d.Reader != nil && !d.Needs.Value:
		return reasonInFamily(s, group, id)
	}
	return verdictText(group.Truth(id))
}

func reasonInFamily(s *evaluate.Result, group *evaluate.Group, id uint32) string {
	d, c := group.Definition, s.ClaimAt(group.DN.Key(), id)
	if c == nil {
		return fmt.Sprintf("nobody has the %s that the group is for any more", d.ForEach)
	}
	if !c.Holders.Contains(id) {
		have := []string{}
		for _, value := range s.World().ValuesOf(d, id) {
			have = append(have, value.Text)
		}
		return fmt.Sprintf("the group is for %s %q, and theirs is %q", d.ForEach, c.Value.Text, have)
	}
	if d.Program == nil {
		return fmt.Sprintf("their %s is %q", d.ForEach, c.Value.Text)
	}
	return fmt.Sprintf("their %s is %q, and %s", d.ForEach, c.Value.Text, verdictText(group.Truth(id)))
}

func verdictText(truth rules.Truth) string {
	switch truth {
	case rules.True:
		return "the rule is true"
	case rules.Unknown:
		return "the rule cannot be decided, because a stored value cannot be read"
	}
	return "the rule is false"
}
