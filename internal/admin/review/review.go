// Package review finds what is valid in a configuration but can hardly be meant for this
// directory, such as a value that nobody has, and adds it to the problems of a state.
//
// It only reads published states, so no request and no change ever waits for it. Each of its
// warnings has a name, by which a group can acknowledge it.
package review

import (
	"slices"
	"time"

	"ldapd/internal/common/spelling"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/rules"
)

// Problems returns all the problems of a state. Those of one table are together.
func Problems(state *groups.State, stored []PosixGroup) []inspect.Problem {
	own := inspect.Problems(state)
	return look(checks, state, stored, own, slices.Collect(inspect.Tables(state))...).join(state, own)
}

// OfTables returns the problems of the [[group]] tables that have some keys.
func OfTables(state *groups.State, stored []PosixGroup, keys ...string) []inspect.Problem {
	own := slices.DeleteFunc(inspect.Problems(state), func(p inspect.Problem) bool { return !slices.Contains(keys, p.TableKey()) })
	tables := slices.DeleteFunc(slices.Collect(inspect.Tables(state)), func(t inspect.Table) bool { return !slices.Contains(keys, t.Key()) })
	return look(checks, state, stored, own, tables...).join(state, own)
}

// OfPart is OfTables for a state that holds only some users, and leaves out the warnings that take all of them. It is not
// sure if the table has problems of its own, since the others might mend them.
func OfPart(state *groups.State, stored []PosixGroup, key string) (problems []inspect.Problem, sure bool) {
	for _, p := range inspect.Problems(state) {
		if aboutOthers := p.Setting == "adopt" && p.Warning; p.TableKey() == key && !aboutOthers {
			return nil, false
		}
	}
	tables := slices.DeleteFunc(slices.Collect(inspect.Tables(state)), func(t inspect.Table) bool { return t.Key() != key })
	return look(checksOfPart, state, stored, nil, tables...).warnings, true
}

// OfPreview returns the problems of a table that is in no configuration.
func OfPreview(state *groups.State, preview *inspect.Preview) []inspect.Problem {
	return look(checks, state, nil, preview.Problems, preview.Table).join(state, preview.Problems)
}

// Added returns the problems that are not among the known ones.
func Added(problems, known []inspect.Problem) []inspect.Problem {
	old := map[topic]bool{}
	for _, problem := range known {
		old[topicOf(problem)] = true
	}
	return slices.DeleteFunc(slices.Clone(problems), func(p inspect.Problem) bool { return old[topicOf(p)] })
}

// Offline returns the warnings that need no directory. It passes over rules with errors.
func Offline(cfg *config.Config) []inspect.Problem {
	r, compiler := &review{}, rules.NewCompiler(cfg.Rules, nil)
	for i, group := range cfg.Group {
		if rule, err := rules.Parse(group.Syntax, group.Rule); err == nil {
			program, _ := compiler.Compile(rule)
			r.cautions(inspect.Table{Group: &cfg.Group[i], Program: program})
		}
	}
	return r.warnings
}

// findings are what a review leaves. They keep nothing of its state.
type findings struct {
	warnings []inspect.Problem
	// reworded replaces some of a state's own problems. One that is acknowledged has nil.
	reworded map[topic]*inspect.Problem
}

// review is one look at a state.
type review struct {
	findings
	state   *groups.State
	stored  []PosixGroup
	surveys map[bool]*rules.Survey // of devices, and of users
	speller *spelling.Speller
}

// look reviews some tables, given the problems that the state itself has with them.
func look(checks []check, state *groups.State, stored []PosixGroup, own []inspect.Problem, tables ...inspect.Table) findings {
	r := &review{state: state, stored: stored, surveys: map[bool]*rules.Survey{}, speller: spelling.NewSpeller()}
	r.reworded = map[topic]*inspect.Problem{}
	byKey := map[string]inspect.Table{}
	for _, table := range tables {
		byKey[table.Key()] = table
		for _, check := range checks {
			check(r, table)
		}
	}
	for _, problem := range own {
		if table, found := byKey[problem.TableKey()]; found {
			r.reword(table, problem)
		}
	}
	return r.findings
}

func (r *review) survey(devices bool) *rules.Survey {
	if r.surveys[devices] == nil {
		subjects := inspect.SubjectsOf(r.state, devices)
		r.surveys[devices] = rules.NewSurvey(rules.NewSelector(subjects.World, subjects.IDs, subjects.Entry, time.Now()))
	}
	return r.surveys[devices]
}

// join adds the findings to a state's own problems, in the order of the configuration.
func (f findings) join(state *groups.State, own []inspect.Problem) (all []inspect.Problem) {
	for _, problem := range own {
		if better, found := f.reworded[topicOf(problem)]; !found {
			all = append(all, problem)
		} else if better != nil {
			problem.Err, problem.Fault = better.Err, better.Fault
			all = append(all, problem)
		}
	}
	position := map[string]int{}
	for table := range inspect.Tables(state) {
		position[table.Key()] = len(position) + 1
	}
	all = append(all, f.warnings...)
	slices.SortStableFunc(all, func(a, b inspect.Problem) int { return position[a.TableKey()] - position[b.TableKey()] })
	return all
}
