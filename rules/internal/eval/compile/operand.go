package compile

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"ldapd/rules/internal/eval/run"
	"ldapd/rules/internal/eval/typed"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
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
	s := b.newSource(property.Field{Type: kind})
	s.Text, s.constant, s.Signature = b.textOf(s), true, fmt.Sprintf("%d%q", l.Kind, l.Text)
	s.Compute = func(e *run.Evaluation, _ run.Target) []typed.Value {
		if l.Kind == tree.Null {
			return e.Borrow()
		}
		return append(e.Borrow(), typed.Value{Text: l.Text})
	}
	return s
}

func (b *builder) transform(t tree.Transform, in scope) *source {
	method := typed.Methods[t.Method]
	if n := len(t.Args); n < method.Least || n > method.Most {
		example := [...]string{"()", "(0, 3)", "('old', 'new')"}[method.Least]
		b.fail(t.Span, fmt.Sprintf("%s cannot take %d arguments", method.Name, n), "write it like ."+method.Name+example)
		return nil
	}
	if t.Method == tree.Substring && !b.checkPositions(t.Args) {
		return nil
	}
	return b.computed(append([]tree.Operand{t.Of}, t.Args...), in, method.Name, method.Apply)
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

var notText = []property.Type{property.Number, property.Boolean, property.Date, property.Time, property.DaysSince, property.Group}

// computed applies a function to every combination of the operands' values.
func (b *builder) computed(operands []tree.Operand, in scope, name string, apply func([]string) (string, bool)) *source {
	s := b.newSource(property.Field{Type: property.String})
	s.constant = true
	parts := make([]*run.Source, len(operands))
	signatures := make([]string, len(operands))
	for i, operand := range operands {
		part := b.operand(operand, in)
		if part == nil {
			return nil
		}
		if kind := part.Field.Type; !part.constant && slices.Contains(notText, kind) {
			message := fmt.Sprintf("%s has type %s, which is not text", tree.Shown(b.label(operand.Range()).Term), kind)
			b.fail(operand.Range(), message, `compare it directly, or give its property type = "string"`)
			return nil
		}
		s.constant, parts[i], signatures[i] = s.constant && part.constant, &part.Source, part.Signature
	}
	s.Text, s.Signature = b.textOf(s), digest(name, signatures)
	s.Compute = func(e *run.Evaluation, at run.Target) []typed.Value { return run.Combine(e, at, parts, apply) }
	return s
}

// digest makes a short signature out of others, however deep they nest.
func digest(name string, signatures []string) string {
	return fmt.Sprintf("%s %x", name, sha256.Sum256(fmt.Appendf(nil, "%q", signatures)))
}
