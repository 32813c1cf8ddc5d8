package custody

import (
	"ldapd/internal/index/brake"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/plan"
	"ldapd/rules"
)

// inactive is the subject of failing users.active, and of passing it again. It is stored in the state file.
const inactive = "(inactive)"

var reactivated = brake.Fact{Subject: inactive, Joined: true}

// bars reports whether a table is closed to someone, since they are inactive.
func (s scene) bars(d *plan.Definition, person uint32) bool {
	id, present := s.people.idOf(person)
	return present && s.Loaded() && s.Barred(d).Contains(id)
}

// ofActivity is the reason where being inactive, or no longer so, has a part in it.
func (n analysis) ofActivity() (reason brake.Reason, applies bool) {
	fact := brake.Reason{Fact: brake.Fact{Subject: inactive, Joined: n.joined}}
	if n.joined {
		if !n.before.bars(n.definition, n.person) {
			return reason, false
		}
		byRule := n.of(n.after.terms(n.definition, n.group, n.person), n.before.terms(n.definition, n.group, n.person))
		return brake.Reason{Parts: []brake.Reason{fact, byRule}}, true
	}
	if !n.after.bars(n.definition, n.person) {
		return reason, false
	}
	id, _ := n.people.idOf(n.person)
	now := n.after.terms(n.definition, n.group, n.person)
	if now == nil || now.Truth != rules.False || n.ruled.OutcomeOf(n.definition).Included.Contains(id) {
		return fact, true
	}
	var then *rules.Explanation
	if !n.atRest || n.changedActivity(n.definition, n.person) { // what they were held for has no part in that
		then = n.before.terms(n.definition, n.group, n.person)
	}
	if byRule := n.of(now, then); len(byRule.Facts()) > 0 {
		return brake.Reason{Parts: []brake.Reason{fact, byRule}, EachSuffices: true}, true
	}
	return fact, true
}

// changedActivity reports whether this step has closed a table to someone, or opened it again.
func (s *Step) changedActivity(d *plan.Definition, person uint32) bool {
	return s.before.Loaded() && s.before.bars(d, person) != s.after.bars(d, person)
}

// isReactivation reports whether an included person's joining is due to their being active again, and not to the include.
func (j *judge) isReactivation(r *ruling, person uint32) bool {
	for _, hold := range j.holds {
		if hold.Cause.Covers(reactivated) && hold.Waiting.Of(r.key).Joins.Contains(person) {
			return true
		}
	}
	return j.changedActivity(j.table.Definition, person)
}

// Activity implements ledger.Witness.
func (w *witness) Activity(table string, person uint32, joined bool) (ledger.Cause, bool) {
	if w.tables[table] == nil {
		return ledger.Cause{}, false
	}
	d := w.tables[table].Definition
	if joined {
		return ledger.Cause{Kind: ledger.ByActivity, Text: "they are active again: users.active holds"}, w.before.bars(d, person)
	}
	return ledger.Cause{Kind: ledger.ByActivity, Text: "they are inactive: users.active does not hold"}, w.after.bars(d, person)
}
