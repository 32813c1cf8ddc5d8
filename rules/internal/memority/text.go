package memority

import (
	"strings"

	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

var (
	valueQuoting = scan.Quoting{Quote: '\'', Escape: '\\'}
	nameQuoting  = scan.Quoting{Quote: '"', Escape: '\\'}
)

// textParser reads the text form.
//
//	or     = and { "OR" and }
//	and    = unary { "AND" unary }
//	unary  = "NOT" unary | "(" [ or ] ")" | path "(" or ")" | path operator values
//	path   = name { "." name }
//	values = [ value ] | value "AND" value | "(" value { "," value } ")"
//	value  = string | number | "true" | "false" | "OBJECT.id"
type textParser struct{ *scan.Scanner }

func (p textParser) rule() tree.Node { return p.Expression(p.logic()) }

func (p textParser) logic() scan.Logic {
	return scan.Logic{
		Or:             func() bool { return p.connective("OR", "|") },
		And:            func() bool { return p.connective("AND", "&") },
		Not:            func() bool { return p.connective("NOT", "!") },
		Term:           p.term,
		OwnParentheses: true,
	}
}

// connective consumes word, and corrects the symbol that other languages have for it.
func (p textParser) connective(word, symbol string) bool {
	if p.Peek(symbol) {
		p.Fail(p.Next(), "the text form has no "+tree.Shown(p.Text(p.Next())), "write "+word)
	}
	return p.Keyword(word)
}

func (p textParser) term() tree.Node {
	start := p.Pos()
	if p.Symbol("(") {
		if p.Symbol(")") {
			return tree.And{Span: p.Since(start)}
		}
		return p.Nested(p.logic(), ")")
	}
	if word := p.Text(p.Next()); strings.EqualFold(word, "AND") || strings.EqualFold(word, "OR") {
		p.Expected("a condition", "remove "+word+", or put a condition before it")
	}
	path := p.path()
	if p.Symbol("(") {
		where := functionArgument(p.Scanner, p.logic(), "AND", "()")
		return tree.Call{Span: p.Since(start), Function: path.Name, Name: path.Span, Where: where}
	}
	operator := p.operator()
	values := p.values(operator)
	return operator.test(p.Since(start), path, values)
}

func (p textParser) path() tree.Path {
	start := p.Pos()
	names := []string{p.name()}
	for p.Symbol(".") {
		names = append(names, p.name())
	}
	path := tree.Path{Span: p.Since(start), Name: strings.Join(names, ".")}
	if p.Pos() == path.End && (p.Peek("-") || p.Peek(";") || p.Peek(":")) {
		rest, _ := p.Word("-;:.")
		p.Fail(p.Since(start), "this name needs quotes", "write "+nameQuoting.Format(path.Name+rest))
	}
	return path
}

func (p textParser) name() string {
	if quoted, ok := p.String(nameQuoting); ok {
		requireName(p.Scanner, quoted)
		return quoted.Text
	}
	word, _ := p.Word("")
	if word == "" {
		p.Expected("a property", "write a condition such as firstName = 'John'; a name with other characters goes in double quotes")
	}
	return word
}

func (p textParser) operator() operator {
	for _, o := range operators {
		if p.formula(o) || p.Keyword(o.name) {
			return o
		}
	}
	p.Expected("an operator", suggestOperator(p.Rest()))
	return operator{}
}

// formula consumes the operator's formula. A symbol must be the whole of the next
// token, so that "<<" is never read as "<".
func (p textParser) formula(o operator) bool {
	if o.isWords() {
		return p.Keyword(o.formula)
	}
	return p.Text(p.Next()) == o.formula && p.Symbol(o.formula)
}

func (p textParser) values(o operator) []tree.Operand {
	switch o.values {
	case 0:
		return nil
	case 1:
		return []tree.Operand{p.value()}
	case list:
		if phrase := leadingWords(p.Rest()); len(phrase) > 0 && o.name == "IN" {
			p.Expected("a list", closestOperator(append([]string{"IN"}, phrase...), "write IN ('a', 'b')"))
		}
		return p.List("(", ")", p.value)
	}
	low := p.value()
	if !p.Keyword("AND") {
		p.Expected("AND", "write BETWEEN low AND high")
	}
	return []tree.Operand{low, p.value()}
}

func (p textParser) value() tree.Operand {
	if value, ok := p.String(valueQuoting); ok {
		p.checkApostrophe(value)
		return value
	}
	if value, ok := constant(p.Scanner, "IS NULL"); ok {
		return value
	}
	switch word := p.Text(p.Next()); {
	case word == eachValue:
		return tree.EachValue{Span: p.Take(len(word))}
	case strings.HasPrefix(word, "OBJECT."):
		refuseScript(p.Scanner, p.Next())
	}
	p.Expected("a value", "put text and dates in single quotes")
	return tree.Literal{}
}

// checkApostrophe catches a string that ends in the middle of a word, as 'O'Malley' does.
func (p textParser) checkApostrophe(value tree.Literal) {
	rest := leadingWords(p.Rest())
	if p.Pos() == value.End && len(rest) > 0 && rest[0] != "AND" && rest[0] != "OR" {
		p.Fail(p.Next(), "the string ends just before this word", `write \' for an apostrophe`)
	}
}
