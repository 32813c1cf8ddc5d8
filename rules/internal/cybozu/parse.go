// Package cybozu reads and prints the conditions of Cybozu's dynamic groups.
//
//	rule  = and { "or" and }
//	and   = unary { "and" unary }
//	unary = "not" unary | "(" rule ")" | test
//	test  = key ( "in" | "not in" ) "(" value { "," value } ")"
//	      | key ( "=" | "<" | "<=" | ">" | ">=" ) value
package cybozu

import (
	"strings"

	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// noTitle is the value that, after "title =", stands for having none.
const noTitle = "no title"

var quoting = scan.Quoting{Quote: '"', Escape: '\\'}

// comparisons lists longer symbols first. onUnits is what the symbol means
// after the key "organization", if anything.
var comparisons = []struct {
	symbol      string
	op, onUnits tree.Op
}{
	{"<=", tree.LessOrEqual, tree.BelowOrEqual},
	{">=", tree.GreaterOrEqual, 0},
	{"<", tree.Less, tree.Below},
	{">", tree.Greater, 0},
	{"=", tree.Equal, tree.Equal},
}

// Parse reads a rule.
func Parse(text string) (*tree.Rule, error) {
	return scan.Parse(text, func(s *scan.Scanner) *tree.Rule {
		return &tree.Rule{Root: s.Expression(scan.Logic{
			Or:   func() bool { return s.Keyword("or") },
			And:  func() bool { return s.Keyword("and") },
			Not:  func() bool { return s.Keyword("not") },
			Term: parser{s}.test,
		})}
	})
}

type parser struct{ *scan.Scanner }

func (p parser) test() tree.Node {
	key := p.key()
	test := tree.Test{Subject: key, Op: tree.Equal, Case: tree.IgnoreCase, Days: true}
	test.Negated = p.Keyword("not in")
	if test.Negated || p.Keyword("in") {
		test.Args = p.List("(", ")", func() tree.Operand { return p.value() })
	} else {
		p.comparison(key, &test)
	}
	test.Span = p.Since(key.Start)
	return test
}

func (p parser) key() tree.Path {
	name, span := p.Word(".-")
	if name == "" {
		p.Expected("a key", `write a condition such as title in ("Manager")`)
	}
	return tree.Path{Span: span, Name: name}
}

func (p parser) comparison(key tree.Path, test *tree.Test) {
	test.Op = p.operator(key)
	value := p.value()
	if test.Op == tree.Equal && isKey(key, "title") && strings.EqualFold(value.Text, noTitle) {
		test.Op, test.Negated = tree.Present, true
		return
	}
	test.Args = []tree.Operand{value}
}

func (p parser) operator(key tree.Path) tree.Op {
	next := p.Next()
	for _, c := range comparisons {
		if p.Text(next) != c.symbol {
			continue
		}
		p.Expect(c.symbol)
		if !isKey(key, "organization") {
			return c.op
		}
		if c.onUnits == 0 {
			p.Fail(next, "an organization cannot be compared with "+c.symbol, "use in, not in, < or <=")
		}
		return c.onUnits
	}
	if p.Peek("!=") || p.Peek("<>") {
		p.Expected("an operator", `write not in ("value")`)
	}
	p.Expected("an operator", "use in, not in, =, <, <=, > or >=", "in", "not in")
	return 0
}

func (p parser) value() tree.Literal {
	if value, ok := p.String(quoting); ok {
		return value
	}
	// Codes such as employee numbers are text even when they are all digits.
	if value, ok := p.Number(); ok && !p.Peek("-") {
		value.Kind = tree.String
		return value
	} else if ok {
		p.Reset(value.Start)
	}
	p.Expected("a value", "put the value in double quotes")
	return tree.Literal{}
}

// isKey also holds at the end of a dotted name, as in manager.title.
func isKey(path tree.Path, key string) bool { return strings.EqualFold(path.Last(), key) }
