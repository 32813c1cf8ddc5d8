package knox

import (
	"cmp"
	"slices"
	"strings"

	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

func (p *parser) value() tree.Operand {
	start := p.Pos()
	return p.sum(start, p.chain())
}

// sum reads whatever is joined to first.
func (p *parser) sum(start int, first tree.Operand) tree.Operand {
	parts := []tree.Operand{first}
	for p.Symbol("+") {
		parts = append(parts, p.chain())
	}
	if len(parts) == 1 {
		return first
	}
	for _, part := range parts {
		if literal, ok := part.(tree.Literal); ok && literal.Kind != tree.String {
			p.Fail(literal.Span, "+ only joins strings", "put this in quotes if it is text; there is no arithmetic")
		}
	}
	return tree.Concat{Span: p.Since(start), Parts: parts}
}

func (p *parser) chain() tree.Operand {
	start := p.Pos()
	return p.methods(start, p.primary())
}

// methods reads the calls that follow a value. Each wraps the one before it, so
// each counts as a level of nesting.
func (p *parser) methods(start int, of tree.Operand) tree.Operand {
	if !p.Symbol(".") {
		return of
	}
	p.Enter()
	defer p.Leave()
	method, args := p.method(), p.arguments()
	return p.methods(start, tree.Transform{Span: p.Since(start), Of: of, Method: method, Args: args})
}

func (p *parser) method() tree.Method {
	name, span := p.Word("")
	if i := slices.Index(methodNames, name); i > 0 {
		return tree.Method(i)
	}
	if native, ok := foreignMethods[name]; ok {
		p.Fail(span, "there is no method "+tree.Shown(name), "write "+native)
	}
	p.unknown(span, "method", name, methodNames[1:])
	return 0
}

func (p *parser) arguments() []tree.Operand {
	p.Expect("(")
	if p.Symbol(")") {
		return nil
	}
	args := []tree.Operand{p.value()}
	for p.Symbol(",") {
		args = append(args, p.value())
	}
	p.Expect(")")
	return args
}

func (p *parser) primary() tree.Operand {
	if p.Symbol("(") {
		p.Enter()
		defer p.Leave()
		value := p.value()
		p.Expect(")")
		return value
	}
	if value, ok := p.String(quotings...); ok {
		return value
	}
	if value, ok := p.Number(); ok {
		return value
	}
	if value, ok := p.Constant(); ok {
		return value
	}
	return p.property()
}

func (p *parser) property() tree.Path {
	start := p.Pos()
	word, _ := p.Word("")
	object := scan.Object(word)
	names := p.names()
	if object != scan.User && object != scan.Device || len(names) == 0 {
		p.Reset(start)
		p.Expected("a property or a value", p.suggestOperand())
	}
	path := tree.Path{Span: p.Since(start), Name: strings.Join(names, ".")}
	p.object.Settle(p.Scanner, object, path.Span)
	return path
}

// names reads the dotted names of a property, up to the first that is a method's.
func (p *parser) names() []string {
	var names []string
	for dot := p.Pos(); p.Symbol("."); dot = p.Pos() {
		name, _ := p.Word("-")
		if name == "" || p.Peek("(") {
			p.Reset(dot)
			break
		}
		names = append(names, name)
	}
	return names
}

// suggestOperand guesses what the next word was meant to be.
func (p *parser) suggestOperand() string {
	first, rest, dotted := strings.Cut(p.Text(p.Next()), ".")
	if p.Peek("[") {
		return "compare with a list as in Utils.arraysIn(user.tags, ['a', 'b'])"
	}
	for _, f := range functions {
		if strings.EqualFold(f.name, first) || strings.EqualFold(f.name, rest) {
			return "write " + utils + f.name + "(...) as a condition of its own"
		}
	}
	if closest := tree.DidYouMean(first, string(scan.User), string(scan.Device)); dotted && closest != "" {
		return closest
	}
	return `start a property with "user." or "device.", and put text in quotes`
}

// unknown fails at the name of a function or a method that is none of names.
func (p *parser) unknown(at tree.Span, kind, name string, names []string) {
	suggestion := cmp.Or(tree.DidYouMean(name, names...), "use one of "+strings.Join(names, ", "))
	p.Fail(at, "there is no "+kind+" "+tree.Shown(name), suggestion)
}

// isConstant reports whether a value reads no property.
func isConstant(value tree.Operand) bool {
	varies := func(part tree.Operand) bool { return !isConstant(part) }
	switch v := value.(type) {
	case tree.Concat:
		return !slices.ContainsFunc(v.Parts, varies)
	case tree.Transform:
		return isConstant(v.Of) && !slices.ContainsFunc(v.Args, varies)
	case tree.Literal:
		return true
	}
	return false
}
