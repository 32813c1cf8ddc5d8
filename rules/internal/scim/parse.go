// Package scim reads and prints the filters of RFC 7644, and the dialects of them.
//
//	rule   = [ [ URL "?" ] "filter=" ] filter
//	filter = and { "or" and }
//	and    = unary { "and" unary }
//	unary  = "not" unary | "(" filter ")" | term
//	term   = path test | path "[" filter "]" [ "." path test ]
//	test   = "pr" | ( "eq" | "ne" | "co" | "sw" | "ew" | "gt" | "ge" | "lt" | "le" ) value
//	path   = [ URN ":" ] name { "." name }
//	value  = string | number | "true" | "false" | "null"
package scim

import (
	"regexp"
	"strings"

	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// Dialect is how one product reads a filter.
type Dialect struct {
	// Case and Listwise are set on every test, and ExactNames on the rule.
	Case       tree.Case
	Listwise   bool
	ExactNames bool
	// Comment, if set, starts a line that is ignored.
	Comment string
	// EmptyIsAbsent makes ne "" mean pr.
	EmptyIsAbsent bool
}

// Parse reads a filter as the RFC defines it.
func Parse(text string) (*tree.Rule, error) { return Dialect{Case: tree.PropertyCase}.Parse(text) }

// request is what stands before the filter in the URL of a search.
var request = regexp.MustCompile(`(?i)^([^\s"]*/users\?)?filter\s*=`)

// Parse reads a filter in the dialect.
func (d Dialect) Parse(text string) (*tree.Rule, error) {
	return scan.Parse(text, func(s *scan.Scanner) *tree.Rule {
		s.Comment = d.Comment
		s.Take(len(request.FindString(s.Rest())))
		return &tree.Rule{Root: s.Expression(parser{Scanner: s, dialect: d}.logic()), ExactNames: d.ExactNames}
	})
}

type parser struct {
	*scan.Scanner
	dialect Dialect
	// inBrackets makes paths name the parts of one value.
	inBrackets bool
	// prefix starts every name in the brackets of a singular attribute.
	prefix string
}

func (p parser) logic() scan.Logic {
	return scan.Logic{Or: p.or, And: func() bool { return p.Keyword("and") }, Not: p.not, Term: p.term}
}

// or is asked last after every term, so it also catches what cannot follow one.
func (p parser) or() bool {
	p.Refuse(foreignLogic)
	if p.dialect.Comment != "" && p.Peek(p.dialect.Comment) {
		p.Fail(p.Next(), "a comment cannot follow a condition", "put it on a line of its own")
	}
	return p.Keyword("or")
}

// not reads a whole name, so as to leave one such as not-before alone.
func (p parser) not() bool {
	start := p.Pos()
	if word, _ := p.Word(pathSymbols); strings.EqualFold(word, "not") {
		return true
	}
	p.Reset(start)
	return false
}

func (p parser) term() tree.Node {
	p.Refuse(foreignLogic)
	path := p.path()
	if p.Symbol("[") {
		return p.valuePath(path)
	}
	return p.test(path)
}

func (p parser) valuePath(over tree.Path) tree.Node {
	if isSingular(over) {
		p.prefix = over.Name + "."
		return p.brackets(over.Start)
	}
	p.inBrackets, p.prefix = true, ""
	where := p.brackets(over.Start)
	return tree.Each{Span: p.Since(over.Start), Over: over, Where: where}
}

// brackets also reads emails[type eq "work"].value co "x". The RFC has that
// form only for updates, but provisioning clients send it in filters.
func (p parser) brackets(start int) tree.Node {
	where := p.Nested(p.logic(), "]")
	if !p.Symbol(".") {
		return where
	}
	terms := []tree.Node{where, p.test(p.path())}
	return tree.And{Span: p.Since(start), Terms: terms}
}

func (p parser) test(path tree.Path) tree.Node {
	operator := p.operator()
	test := tree.Test{Subject: path, Op: operator.op, Negated: operator.negated, Case: p.dialect.Case, Listwise: p.dialect.Listwise}
	if operator.op != tree.Present {
		value := p.value(operator)
		test.Args = []tree.Operand{value}
		if p.dialect.EmptyIsAbsent && operator.negated && value.Kind == tree.String && value.Text == "" {
			test.Op, test.Negated, test.Args = tree.Present, false, nil
		}
	}
	test.Span = p.Since(path.Start)
	return test
}

func (p parser) operator() operator {
	for _, o := range operators {
		if p.Keyword(o.name) {
			return o
		}
	}
	p.Refuse(foreignComparisons)
	if p.Peek("%") {
		p.Fail(p.Next(), "the filter is percent-encoded", "decode it, so that %20 is a space and %22 a quote")
	}
	p.Expected("an operator", "use eq, ne, co, sw, ew, pr, gt, ge, lt or le")
	return operator{}
}

func (p parser) value(after operator) tree.Literal {
	if value, ok := p.String(quoting); ok {
		return value
	}
	if value, ok := p.Constant(); ok {
		if after.op != tree.Equal {
			p.Fail(value.Span, after.name+" cannot compare with "+p.Text(value.Span), "use eq or ne")
		}
		return value
	}
	// The year of an unquoted date is not a number.
	start := p.Pos()
	if value, ok := p.Number(); ok && !p.Peek("-") {
		return value
	}
	p.Reset(start)
	p.Expected("a value", "put text and dates in double quotes")
	return tree.Literal{}
}
