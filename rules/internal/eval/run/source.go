package run

import (
	"slices"

	"ldapd/rules/internal/eval/typed"
)

// Step appends the values that it finds in or through one value.
type Step func(e *Evaluation, of *typed.Value, out []typed.Value) []typed.Value

// Source reads the values of a property, or of a computed operand.
type Source struct {
	typed.Form
	// The first step is given the target's entry or, with OnElement, its element.
	Steps     []Step
	OnElement bool
	// Compute, if set, replaces the steps.
	Compute func(e *Evaluation, at Target) []typed.Value
	// Own is set when the values are attributes of the target, so that no world is needed.
	Own bool
	// Signature is the same for sources that read the same. It is empty if the
	// values depend on the rest of the rule.
	Signature string
}

// Read returns borrowed values, which the caller releases.
func (s *Source) Read(e *Evaluation, at Target) []typed.Value {
	if s.Compute != nil {
		return s.Compute(e, at)
	}
	values := e.Borrow()
	if s.OnElement {
		values = append(values, *at.element)
	} else {
		values = append(values, typed.Value{Entry: at.Entry})
	}
	for i, step := range s.Steps {
		if values = e.apply(step, values); len(values) > 1 && i < len(s.Steps)-1 {
			values = distinct(values)
		}
	}
	return values
}

// apply runs a step on each value, and releases them.
func (e *Evaluation) apply(step Step, values []typed.Value) []typed.Value {
	next := e.Borrow()
	for i := range values {
		if values[i].Broken {
			next = append(next, values[i])
		} else {
			next = step(e, &values[i], next)
		}
	}
	e.Release(values)
	return next
}

// distinct drops repeats, which would multiply along a chain of references.
func distinct(values []typed.Value) []typed.Value {
	seen := make(map[typed.Key]bool, len(values))
	return slices.DeleteFunc(values, func(v typed.Value) bool {
		repeated := seen[v.Key()]
		seen[v.Key()] = true
		return repeated
	})
}

// Combine applies a function to every combination of the parts' values.
func Combine(e *Evaluation, at Target, parts []*Source, apply func([]string) (string, bool)) []typed.Value {
	columns, count, out := make([][]string, len(parts)), 1, e.Borrow()
	for i, part := range parts {
		values := part.Read(e, at)
		for j := range values {
			if values[j].Broken {
				out = append(out[:0], values[j])
			} else {
				columns[i] = append(columns[i], part.Text(&values[j]))
			}
		}
		count = min(count*len(columns[i]), typed.MaxComputedValues+1)
		e.Release(values)
	}
	args := make([]string, len(parts))
	for n := range count {
		for i, column := range columns {
			args[i], n = column[n%len(column)], n/len(column)
		}
		text, ok := apply(args)
		if count > typed.MaxComputedValues || len(text) > max(typed.MaxComputedBytes, len(args[0])) {
			return append(out, e.Broken(&typed.Value{Text: text, Holder: at.Entry, Attribute: "a computed value"}, "within the limits on size"))
		} else if ok {
			out = append(out, typed.Value{Text: text})
		}
	}
	return out
}
