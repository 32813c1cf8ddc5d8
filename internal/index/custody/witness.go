package custody

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/plan"
	"ldapd/rules"
)

// longestTerm keeps a list of thousands of values out of every cause.
const longestTerm = 200

// witness compares the rules' verdicts before and after one step.
type witness struct{ before, after scene }

// scene is one side of a step. Its result is nil before a first load.
type scene struct {
	*evaluate.Result
	people people
}

func (s *Step) witness(update groups.Update) *witness {
	w := &witness{before: scene{people: s.before}, after: scene{update.After.Result(), s.people}}
	if !s.first {
		w.before.Result = update.Before.Result()
	}
	return w
}

// Term names the terms that decide, and of those the ones that have just changed, if it can tell.
func (w *witness) Term(table, group string, person uint32) string {
	d := w.after.Plan.TableAt(directory.Key(table))
	id, present := w.after.people.idOf(person)
	if d == nil || !present || w.after.Record(d.Population, id) == nil {
		return "not among those whom the rule is about"
	}
	now, then := w.after.examine(d, group, person), w.before.examine(d, group, person)
	prefix := ""
	if w.before.Result != nil && !w.before.people.present.Contains(person) {
		prefix = "a new entry: "
	}
	if d.Reader != nil && !d.Needs.Value && (!now.holder || !then.holder && then.known || d.Program == nil) {
		return prefix + valueText(d, now, then)
	}
	terms := decisive(nil, now.tree)
	changed := slices.DeleteFunc(slices.Clone(terms), func(term rules.Explanation) bool {
		old := termAt(then.tree, term)
		return old == nil || old.Truth == term.Truth
	})
	switch {
	case len(changed) > 0:
		return termsText(changed, "became")
	case len(terms) > 0:
		return prefix + termsText(terms, "is")
	}
	return "no " + cmp.Or(d.ForEach, "rule") + " gives this group any more"
}

// testimony is what one side says of a person and a group.
type testimony struct {
	known, holder bool
	claim         *evaluate.Claim
	tree          *rules.Explanation
}

func (s scene) examine(d *plan.Definition, group string, person uint32) (t testimony) {
	if s.Result == nil {
		return t
	}
	t.known = true
	id, present := s.people.idOf(person)
	if !present || s.Record(d.Population, id) == nil {
		return t
	}
	t.claim = s.ClaimAt(directory.Key(group), id)
	t.holder, t.tree = t.claim != nil && t.claim.Holders.Contains(id), s.Explain(d, directory.Key(group), id, s.At)
	return t
}

func valueText(d *plan.Definition, now, then testimony) string {
	switch claim := cmp.Or(now.claim, then.claim); {
	case now.holder:
		return fmt.Sprintf("their %s is %q", d.ForEach, claim.Value.Text)
	case claim != nil:
		return fmt.Sprintf("their %s is no longer %q", d.ForEach, claim.Value.Text)
	}
	return fmt.Sprintf("their %s is no longer the one that this group is for", d.ForEach)
}

// decisive appends the comparisons that a verdict rests on: the false ones of a false "and", and so on.
func decisive(terms []rules.Explanation, e *rules.Explanation) []rules.Explanation {
	if e == nil {
		return terms
	}
	if e.Term != "and" && e.Term != "or" && e.Term != "not" {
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

func termsText(terms []rules.Explanation, verb string) string {
	const most = 4
	var parts []string
	for _, term := range terms[:min(len(terms), most)] {
		text := []rune(strings.Join(strings.Fields(term.Term), " "))
		if len(text) > longestTerm {
			text = append(text[:longestTerm], '…')
		}
		parts = append(parts, fmt.Sprint(string(text), " ", verb, " ", term.Truth))
	}
	if len(terms) > most {
		parts = append(parts, fmt.Sprint(len(terms)-most, " more"))
	}
	return strings.Join(parts, ", and ")
}

// Exception names the one that is now in force, or else the opposite one that no longer is.
func (w *witness) Exception(table string, person uint32, joined bool) string {
	setting, opposite := "exclude", "include"
	if joined {
		setting, opposite = opposite, setting
	}
	d := w.after.Plan.TableAt(directory.Key(table))
	if id, present := w.after.people.idOf(person); d != nil && present {
		o := w.after.OutcomeOf(d)
		if listed := cmp.Or(o.Listing(id, setting, false), o.Listing(id, opposite, true)); listed != nil {
			return listed.String()
		}
		if !joined && o.Included.Contains(id) {
			return "the group is gone, for those in include too"
		}
	}
	return "no longer listed in " + opposite
}
