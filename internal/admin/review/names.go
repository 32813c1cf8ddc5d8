package review

import (
	"errors"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"ldapd/internal/config"
	"ldapd/internal/index/inspect"
	"ldapd/rules"
)

// A state knows which names of people, units and groups stand for nothing. The search for the
// nearest real one is too slow for a transaction, and so is left to the review.

var missingName = regexp.MustCompile(`^there is no (unit|group) ("(?:[^"\\]|\\.)*")`)

func (r *review) reword(table inspect.Table, problem inspect.Problem) {
	if unknown, ok := errors.AsType[*inspect.UnknownNameError](problem.Err); ok {
		r.reworded[topicOf(problem)] = r.unknownPerson(table, problem, unknown.Name)
		return
	}
	if named, ok := errors.AsType[*inspect.NamedError](problem.Err); ok {
		r.reworded[topicOf(problem)] = unlessAcknowledged(table, problem, named)
		return
	}
	var parts []error
	improved := false
	for _, fault := range rules.Errors(problem.Err) {
		part := *fault
		if hint := r.nearestName(table, fault.Message); hint != "" {
			part.Suggestion, improved = hint, true
		}
		parts = append(parts, &part)
	}
	if improved {
		better := problem
		better.Err = errors.Join(parts...)
		better.Fault = table.Fault(problem.Setting, better.Err)
		r.reworded[topicOf(problem)] = &better
	}
}

func unlessAcknowledged(table inspect.Table, problem inspect.Problem, named *inspect.NamedError) *inspect.Problem {
	name := nameOf(named.Name)
	if slices.Contains(table.Acknowledge, name) {
		return nil
	}
	problem.Fault = table.Fault(problem.Setting, config.WithHint(named.Err, withAcknowledgement(named.Hint, table, name)))
	return &problem
}

// unknownPerson returns nil for a warning that is acknowledged.
func (r *review) unknownPerson(table inspect.Table, problem inspect.Problem, person string) *inspect.Problem {
	name := nameOf("no user", person)
	if problem.Warning && slices.Contains(table.Acknowledge, name) {
		return nil
	}
	spell := r.state.MemberLogin
	if isDN(person) {
		spell = r.state.MemberDN
	}
	hint := r.didYouMean(person, func(yield func(string) bool) {
		r.state.Everyone().Iterate(func(id uint32) bool { return yield(spell(id)) })
	})
	if problem.Warning {
		hint = withAcknowledgement(hint, table, name)
	}
	problem.Fault = table.Fault(problem.Setting, config.WithHint(problem.Err, hint))
	return &problem
}

// nearestName returns a hint if the message is about a unit or a group that does not exist.
func (r *review) nearestName(table inspect.Table, message string) string {
	found := missingName.FindStringSubmatch(message)
	if found == nil {
		return ""
	}
	name, _ := strconv.Unquote(found[2])
	known := inspect.UnitNames(r.state)
	if found[1] == "group" {
		known = inspect.GroupNames(r.state)
	}
	return r.didYouMean(name, func(yield func(string) bool) {
		for short, dn := range known {
			text := short
			if isDN(name) {
				text = dn
			}
			if short != table.Name && !yield(text) {
				return
			}
		}
	})
}

func isDN(name string) bool { return strings.Contains(name, "=") }

func (r *review) didYouMean(name string, known iter.Seq[string]) string {
	if match, _ := r.speller.Nearest(name, known); match.Close && match.Text != name {
		return fmt.Sprintf("did you mean %q?", match.Text)
	}
	return ""
}
