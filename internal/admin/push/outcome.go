package push

import (
	"fmt"
	"slices"

	"ldapd/internal/common/config"
	"ldapd/internal/common/terminal"
	"ldapd/internal/index/custody"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/ledger"
)

// Status says what became of a group.
type Status string

// The statuses. The last three leave work undone.
const (
	Current Status = "current" // it stores its members already
	Pending Status = "pending" // it would change
	Changed Status = "changed"
	Skipped Status = "skipped" // it is never pushed
	Broken  Status = "broken"
	Held    Status = "held"
	Failed  Status = "failed"
)

// Outcome is what push did about one adopted group, or would do.
type Outcome struct {
	Name   string `json:"name"`
	DN     string `json:"dn"`
	Status Status `json:"status"`
	// Note explains a status, or what was done about a group that may not be empty.
	Note string `json:"note,omitempty"`
	// Joins and Leaves are DNs, or the stored values that name no user.
	Joins  []string `json:"joins"`
	Leaves []string `json:"leaves"`

	edits []edit
}

// Undone reports whether the group should store other members, and does not.
func (o Outcome) Undone() bool { return o.Status == Broken || o.Status == Held || o.Status == Failed }

// Summary says in a line what became of the group.
func (o Outcome) Summary() string {
	size := terminal.Count(len(o.Joins), "join") + ", " + terminal.Count(len(o.Leaves), "leave")
	text := map[Status]string{
		Current: "up to date", Pending: "would change: " + size, Changed: "changed: " + size, Skipped: "skipped",
		Broken: "not written, since the group is broken", Held: "held by the brake: " + size, Failed: "failed",
	}[o.Status]
	if o.Note != "" {
		text += "; " + o.Note
	}
	return text
}

// assessor says what should be done about the groups of one state.
type assessor struct {
	state *groups.State
	// problems returns those of the state, which take time to find.
	problems func() []inspect.Problem
	recent   *recent
	served   *ledger.Memory
}

func (a assessor) assess(group *groups.Group) Outcome {
	o := Outcome{Name: group.Name, DN: group.DN.String(), Joins: []string{}, Leaves: []string{}}
	if o.Status, o.Note = a.obstacle(group); o.Status != "" {
		return o
	}
	p := planFor(a.state, group)
	o.Joins, o.Leaves = append(o.Joins, p.joins...), append(o.Leaves, p.leaves...)
	if p.vacant {
		o.Note = "the rule selects nobody and the entry may not be empty, so its only value is a placeholder"
		if slices.Contains(p.edits, edit{list: group.Adoption.Lists[0], value: o.DN}) {
			o.Note += ": the group's own DN"
		}
	}
	switch {
	case len(p.edits) == 0:
		o.Status = Current
	case a.isHeldByServe(group):
		o.Status, o.Note = Held, "`ldapd holds` shows why"
	case a.recent.holds(a.state, group, p):
		o.Status, o.Note = Held, fmt.Sprintf("if that is meant, run `ldapd push --apply --release %s`", terminal.Word(o.DN))
	default:
		o.Status, o.edits = Pending, p.edits
	}
	return o
}

func (a assessor) isHeldByServe(group *groups.Group) bool {
	if a.served == nil || group.Definition.Brake == nil {
		return false
	}
	table := a.served.Tables[custody.KeyOf(group.Group)]
	return table != nil && table.Hold != nil
}

// obstacle returns no status if the group can be pushed.
func (a assessor) obstacle(group *groups.Group) (Status, string) {
	switch {
	case group.Adoption.Keep:
		return Skipped, `it has stored_members = "keep", and members pushed there would be kept for ever`
	case group.Adoption.Computed():
		return Skipped, "the server works its members out from memberURL"
	}
	for _, problem := range a.problems() {
		if !problem.Warning && problem.Table == group.Definition {
			return Broken, config.Faults(problem.Fault)[0].Error()
		}
	}
	if _, doubted := group.Doubtful(); doubted {
		return Broken, "it depends on a group that `ldapd check` finds at fault"
	}
	return "", ""
}
