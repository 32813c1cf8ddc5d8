package custody

import (
	"ldapd/internal/common/directory"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/plan"
	"ldapd/rules"
)

// scene is one side of a step: what the rules say, and of whom.
type scene struct {
	*evaluate.Result
	people people
}

// forEachTerm is the Start of the term that stands for a table's for_each.
const forEachTerm = -1

// terms explains a person's place in a group. It is nil if the scene cannot tell.
func (s scene) terms(d *plan.Definition, group directory.Key, person uint32) *rules.Explanation {
	id, present := s.people.idOf(person)
	if !s.Loaded() || !present || s.Record(d.Population, id) == nil || s.OutcomeOf(d).Err != nil {
		return nil
	}
	return s.withValue(d, group, id, s.Explain(d, group, id, s.At))
}

// withValue adds to a rule's terms the test for a generated group's value.
func (s scene) withValue(d *plan.Definition, group directory.Key, id uint32, rule *rules.Explanation) *rules.Explanation {
	if d.Reader == nil || d.Needs.Value && rule != nil {
		return rule
	}
	value := rules.Explanation{Term: d.ForEach, Start: forEachTerm}
	if claim := s.ClaimAt(group, id); claim != nil && claim.Holders.Contains(id) {
		value.Truth = rules.True
	}
	for _, own := range s.World().ValuesOf(d, id) {
		value.Values = append(value.Values, own.Text)
	}
	if rule == nil {
		return &value
	}
	return &rules.Explanation{Term: "and", Truth: min(value.Truth, rule.Truth), Children: []rules.Explanation{value, *rule}}
}

func isJunction(e *rules.Explanation) bool {
	return len(e.Children) > 0 && (e.Term == "and" || e.Term == "or" || e.Term == "not")
}

// decisive appends the comparisons that a verdict rests on: the false ones of a false "and", and so on.
func decisive(terms []rules.Explanation, e *rules.Explanation) []rules.Explanation {
	if e == nil {
		return terms
	}
	if !isJunction(e) {
		return append(terms, *e)
	}
	for _, child := range e.Children {
		if e.Term == "not" || child.Truth == e.Truth {
			terms = decisive(terms, &child)
		}
	}
	return terms
}

func termAt(e *rules.Explanation, like rules.Explanation) *rules.Explanation {
	if e == nil || e.Start == like.Start && e.End == like.End && e.Term == like.Term {
		return e
	}
	for i := range e.Children {
		if found := termAt(&e.Children[i], like); found != nil {
			return found
		}
	}
	return nil
}
