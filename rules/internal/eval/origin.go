package eval

import (
	"slices"
)

// step appends the values that it finds in or through one value.
type step func(e *evaluation, of *item, out []item) []item

// origin reads the values of a property, or of a computed operand.
type origin struct {
	form
	// The first step is given the target's entry or, with onElement, its element.
	steps     []step
	onElement bool
	// compute, if set, replaces the steps.
	compute func(e *evaluation, at focus) []item
	// own is set when the values are attributes of the target, so that no world is needed.
	own bool
	// signature is the same for sources that read the same. It is empty if the
	// values depend on the rest of the rule.
	signature string
}

// read returns borrowed items, which the caller releases.
func (s *origin) read(e *evaluation, at focus) []item {
	if s.compute != nil {
		return s.compute(e, at)
	}
	values := e.borrow()
	if s.onElement {
		values = append(values, *at.element)
	} else {
		values = append(values, item{entry: at.entry})
	}
	for i, step := range s.steps {
		if values = e.apply(step, values); len(values) > 1 && i < len(s.steps)-1 {
			values = distinct(values)
		}
	}
	return values
}

// apply runs a step on each value, and releases them.
func (e *evaluation) apply(step step, values []item) []item {
	next := e.borrow()
	for i := range values {
		if values[i].broken {
			next = append(next, values[i])
		} else {
			next = step(e, &values[i], next)
		}
	}
	e.release(values)
	return next
}

// distinct drops repeats, which would multiply along a chain of references.
func distinct(values []item) []item {
	seen := make(map[valueKey]bool, len(values))
	return slices.DeleteFunc(values, func(v item) bool {
		repeated := seen[v.key()]
		seen[v.key()] = true
		return repeated
	})
}

func combine(e *evaluation, at focus, parts []*origin, apply func([]string) (string, bool)) []item {
	columns, count, out := make([][]string, len(parts)), 1, e.borrow()
	for i, part := range parts {
		values := part.read(e, at)
		for j := range values {
			if values[j].broken {
				out = append(out[:0], values[j])
			} else {
				columns[i] = append(columns[i], part.text(&values[j]))
			}
		}
		count = min(count*len(columns[i]), maxComputedValues+1)
		e.release(values)
	}
	args := make([]string, len(parts))
	for n := range count {
		for i, column := range columns {
			args[i], n = column[n%len(column)], n/len(column)
		}
		text, ok := apply(args)
		if count > maxComputedValues || len(text) > max(maxComputedBytes, len(args[0])) {
			return append(out, e.spoilt(&item{text: text, holder: at.entry, attribute: "a computed value"}, "within the limits on size"))
		} else if ok {
			out = append(out, item{text: text})
		}
	}
	return out
}
