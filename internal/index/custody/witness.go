package custody

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/plan"
	"ldapd/rules"
)

// longestTerm keeps a list of thousands of values out of every cause.
const longestTerm = 200

// witness compares the rules' verdicts before and after one step.
type witness struct {
	before, after scene
	tables        map[string]*table
}

// Wish names the terms that decide, and of those the ones that have just changed, if it can tell.
func (w *witness) Wish(table, group string, person uint32) ledger.Cause {
	d, key := w.tables[table].Definition, directory.Key(group)
	ruled := w.after.GroupAt(key)
	if d.Reader == nil {
		ruled = w.after.GroupOf(d)
	}
	id, present := w.after.people.idOf(person)
	switch {
	case !present:
		return ledger.Deletion
	case ruled != nil && ruled.Err != nil:
		return ledger.Broken(ruled.Err)
	case w.after.Record(d.Population, id) == nil:
		return ledger.Cause{Kind: ledger.ByRule, Text: "not among those whom the rule is about"}
	case w.before.Loaded() && !w.before.people.present.Contains(person):
		return ledger.Cause{Kind: ledger.ByRule, Text: "a new entry: " + w.term(d, key, person)}
	}
	return ledger.Cause{Kind: ledger.ByRule, Text: w.term(d, key, person)}
}

func (w *witness) term(d *plan.Definition, group directory.Key, person uint32) string {
	terms, then := decisive(nil, w.after.terms(d, group, person)), w.before.terms(d, group, person)
	changed := slices.DeleteFunc(slices.Clone(terms), func(term rules.Explanation) bool {
		old := termAt(then, term)
		return old == nil || old.Truth == term.Truth
	})
	if len(terms) > 0 && terms[0].Start == forEachTerm {
		if terms[0].Truth != rules.True || len(terms) == 1 || len(changed) > 0 && changed[0].Start == forEachTerm {
			return w.valueText(d, group, person, terms[0].Truth == rules.True)
		}
		terms = terms[1:]
	}
	switch {
	case len(changed) > 0:
		return termsText(changed, "became")
	case len(terms) > 0:
		return termsText(terms, "is")
	}
	return "no rule gives this group any more"
}

func (w *witness) valueText(d *plan.Definition, group directory.Key, person uint32, holds bool) string {
	id, _ := w.after.people.idOf(person)
	switch claim := cmp.Or(w.after.ClaimAt(group, id), w.before.ClaimAt(group, id)); {
	case holds:
		return fmt.Sprintf("their %s is %q", d.ForEach, claim.Value.Text)
	case claim != nil:
		return fmt.Sprintf("their %s is no longer %q", d.ForEach, claim.Value.Text)
	}
	return fmt.Sprintf("their %s is no longer the one that this group is for", d.ForEach)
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
	if id, present := w.after.people.idOf(person); present {
		o := w.after.OutcomeOf(w.tables[table].Definition)
		if listed := cmp.Or(o.Listing(id, setting, false), o.Listing(id, opposite, true)); listed != nil {
			return listed.String()
		}
		if !joined && o.Included.Contains(id) {
			return "the group is gone, for those in include too"
		}
	}
	return "no longer listed in " + opposite
}
