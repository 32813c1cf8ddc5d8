package eval

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

// Computed strings are bounded, because chained replacements and products of
// many values grow exponentially.
const (
	maxComputedBytes  = 4 << 10
	maxComputedValues = 1000
)

// operand compiles what a test reads. It returns nil after a fault.
func (b *builder) operand(operand tree.Operand, in scope) *source {
	switch o := operand.(type) {
	case tree.Path:
		return b.path(o, in)
	case tree.Literal:
		return b.literalSource(o)
	case tree.Concat:
		return b.computed(o.Parts, in, "concat", func(parts []string) (string, bool) { return strings.Join(parts, ""), true })
	case tree.Transform:
		return b.transform(o, in)
	}
	b.fail(operand.Range(), "this can only stand on the right of a comparison", "put the property first")
	return nil
}

func (b *builder) literalSource(l tree.Literal) *source {
	kind := [...]property.Type{tree.String: property.String, tree.Number: property.Number, tree.Boolean: property.Boolean, tree.Null: property.String}[l.Kind]
	s := &source{field: property.Field{Type: kind}, zone: b.zone, constant: true, signature: fmt.Sprintf("%d%q", l.Kind, l.Text)}
	s.text = b.textOf(s)
	s.compute = func(e *evaluation, _ focus) []item {
		if l.Kind == tree.Null {
			return e.borrow()
		}
		return append(e.borrow(), item{text: l.Text})
	}
	return s
}

// methods holds, for each string method, its numbers of arguments and its work.
// The string itself comes before the arguments. False means "no value".
var methods = map[tree.Method]struct {
	name        string
	least, most int
	apply       func(s []string) (string, bool)
}{
	tree.Replace:   {"replace", 2, 2, replace},
	tree.Substring: {"substring", 1, 2, substring},
	tree.Trim:      {"trim", 0, 0, func(s []string) (string, bool) { return strings.TrimSpace(s[0]), true }},
	tree.Lower:     {"toLowerCase", 0, 0, func(s []string) (string, bool) { return lower(s[0]), true }},
	tree.Upper:     {"toUpperCase", 0, 0, func(s []string) (string, bool) { return upper(s[0]), true }},
}

func (b *builder) transform(t tree.Transform, in scope) *source {
	method := methods[t.Method]
	if n := len(t.Args); n < method.least || n > method.most {
		example := [...]string{"()", "(0, 3)", "('old', 'new')"}[method.least]
		b.fail(t.Span, fmt.Sprintf("%s cannot take %d arguments", method.name, n), "write it like ."+method.name+example)
		return nil
	}
	if t.Method == tree.Substring && !b.checkPositions(t.Args) {
		return nil
	}
	return b.computed(append([]tree.Operand{t.Of}, t.Args...), in, method.name, method.apply)
}

func (b *builder) checkPositions(args []tree.Operand) bool {
	previous := 0
	for _, arg := range args {
		literal, _ := arg.(tree.Literal)
		position, err := strconv.Atoi(literal.Text)
		switch {
		case err != nil || position < 0:
			b.fail(arg.Range(), "a position must be a whole number", "count characters from 0")
			return false
		case position < previous:
			b.fail(arg.Range(), "the substring ends before it starts", "give the position of its end, not its length")
			return false
		}
		previous = position
	}
	return true
}

func replace(s []string) (string, bool) {
	text, old, with := normal(s[0]), normal(s[1]), s[2]
	limit := -1
	if growth := len(with) - len(old); growth > 0 {
		limit = maxComputedBytes/growth + 1 // by then the result is too long to be used
	}
	return strings.Replace(text, old, with, limit), true
}

// substring has no value where the positions lie outside the string.
func substring(s []string) (string, bool) {
	runes := []rune(normal(s[0]))
	start, _ := strconv.Atoi(s[1])
	end := len(runes)
	if len(s) > 2 {
		end, _ = strconv.Atoi(s[2])
	}
	if start > end || end > len(runes) {
		return "", false
	}
	return string(runes[start:end]), true
}

var notText = []property.Type{property.Number, property.Boolean, property.Date, property.Time, property.DaysSince, property.Group}

// computed applies a function to every combination of the operands' values.
func (b *builder) computed(operands []tree.Operand, in scope, name string, apply func([]string) (string, bool)) *source {
	s := &source{field: property.Field{Type: property.String}, zone: b.zone, constant: true}
	parts := make([]*source, len(operands))
	signatures := make([]string, len(operands))
	for i, operand := range operands {
		if parts[i] = b.operand(operand, in); parts[i] == nil {
			return nil
		}
		if kind := parts[i].field.Type; !parts[i].constant && slices.Contains(notText, kind) {
			message := fmt.Sprintf("%s has type %s, which is not text", tree.Shown(b.label(operand.Range()).term), kind)
			b.fail(operand.Range(), message, `compare it directly, or give its property type = "string"`)
			return nil
		}
		s.constant, signatures[i] = s.constant && parts[i].constant, parts[i].signature
	}
	s.text, s.signature = b.textOf(s), digest(name, signatures)
	s.compute = func(e *evaluation, at focus) []item { return combine(e, at, parts, apply) }
	return s
}

func combine(e *evaluation, at focus, parts []*source, apply func([]string) (string, bool)) []item {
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

// digest makes a short signature out of others, however deep they nest.
func digest(name string, signatures []string) string {
	return fmt.Sprintf("%s %x", name, sha256.Sum256(fmt.Appendf(nil, "%q", signatures)))
}
