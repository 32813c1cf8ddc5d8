// Package doubt finds the reasons not to trust what a rule says of a group. Serving can deny and be corrected a moment
// later, but a value that push deletes is gone, so push writes nothing from a doubt.
package doubt

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/reading"
	"ldapd/rules"
)

// sources are all that is asked. A new kind of doubt is one more function here.
var sources = []func(*Inquiry, context.Context, Change) error{
	(*Inquiry).excludesNobody,
	(*Inquiry).hiddenEntry,
	(*Inquiry).hiddenMembers,
	(*Inquiry).propertyOfNobody,
	(*Inquiry).emptiedByMissingValue,
}

// Change is what is about to be written to an adopted group.
type Change struct {
	Group *groups.Group
	// Deleted are the values to be deleted.
	Deleted []string
	// Empties is set if the last of the rule's members leave.
	Empties bool
	// Released is set if an admin has said that those who leave are meant to, and Forced if that was for this very push.
	Released, Forced bool
}

// Inquiry answers for one state, and for one goroutine.
type Inquiry struct {
	state *groups.State
	// search reads the server that the state came from. It is nil for an export.
	search   reading.Searcher
	witness  Witness
	problems func() []inspect.Problem
	surveys  map[bool]*rules.Survey // of devices, and of users
}

// About begins an inquiry. The witness may be nil.
func About(state *groups.State, search reading.Searcher, witness Witness) *Inquiry {
	return &Inquiry{state, search, witness, sync.OnceValue(func() []inspect.Problem { return inspect.Problems(state) }), map[bool]*rules.Survey{}}
}

// Fault returns what is wrong with a group whether or not it would change, or nil.
func (q *Inquiry) Fault(group *groups.Group) error {
	for _, problem := range q.problems() {
		if !problem.Warning && (problem.Table == group.Definition || problem.Setting == "users.active" ||
			errors.Is(problem.Err, inspect.ErrHidden) && (problem.Table == nil || slices.Contains(q.tablesBehind(group), problem.Table))) {
			return config.Faults(problem.Fault)[0]
		}
	}
	if ruled := q.state.Result().Ruled().GroupOf(group.Definition); ruled != nil {
		if _, doubted := ruled.Doubtful(); doubted {
			return errors.New("it depends on a group that `ldapd check` finds at fault")
		}
	}
	return nil
}

// Doubt returns the first reason not to write a change, or nil.
func (q *Inquiry) Doubt(ctx context.Context, c Change) error {
	for _, source := range sources {
		if err := source(q, ctx, c); err != nil {
			return err
		}
	}
	return nil
}

// tablesBehind returns a group's table, and all that its rule refers to at any depth.
func (q *Inquiry) tablesBehind(group *groups.Group) []*plan.Definition {
	tables := []*plan.Definition{group.Definition}
	for i := 0; i < len(tables); i++ {
		for _, input := range q.state.Result().Schedule.Inputs(tables[i]) {
			if !slices.Contains(tables, input) {
				tables = append(tables, input)
			}
		}
	}
	return tables
}

// excludesNobody passes one whose entry is known, and gone. Any other may mean someone who was renamed.
func (q *Inquiry) excludesNobody(_ context.Context, c Change) error {
	for _, d := range q.tablesBehind(c.Group) {
		for _, listed := range q.state.Result().OutcomeOf(d).Listed {
			if listed.Setting == "exclude" && !listed.Lapsed && listed.NamesNobody() && len(listed.Identifiers) == 0 &&
				!slices.Contains(d.Acknowledge, "no user "+listed.User) {
				return fmt.Errorf("%q in the exclude of %s is nobody, and may have been renamed: write the new name, give its id, or remove it", listed.User, d.Name)
			}
		}
	}
	return nil
}

// emptiedByMissingValue catches the import that is too small for the brake.
func (q *Inquiry) emptiedByMissingValue(_ context.Context, c Change) error {
	if !c.Empties || c.Released {
		return nil
	}
	if misses := q.misses(c.Group); len(misses) > 0 {
		return fmt.Errorf("it would be emptied, and %s; if that is meant, push it with --release", misses[0].Err.Message)
	}
	return nil
}

// misses returns the parts of the rules behind a group that match nobody, and are not acknowledged.
func (q *Inquiry) misses(group *groups.Group) (misses []rules.Miss) {
	for _, d := range q.tablesBehind(group) {
		devices := d.Population == plan.Devices
		if q.surveys[devices] == nil {
			subjects := inspect.SubjectsOf(q.state, devices)
			q.surveys[devices] = rules.NewSurvey(rules.NewSelector(subjects.World, subjects.IDs, subjects.Entry, time.Now()))
		}
		if d.Program != nil {
			misses = append(misses, q.surveys[devices].Misses(d.Program, d.Acknowledge)...)
		}
	}
	return misses
}
