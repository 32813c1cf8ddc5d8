// Package powershell reads and prints the -Filter of Get-ADUser, alone or in its command.
//
//	rule    = command | filter
//	command = ( "Get-ADUser" | "Get-ADComputer" ) { parameter }
//	filter  = "*" | or | "{" or "}" | quote or quote
//	or      = and { -or and }
//	and     = unary { -and unary }
//	unary   = -not unary | "(" or ")" | property operator value
//	value   = string | integer | "$true" | "$false" | time
//	time    = ( "(Get-Date)" | "[DateTime]::Now" | "[DateTime]::Today" | "(" time ")" ) { "." member }
//
// The module turns each term into an LDAP filter, so tests compare as the upstream does.
package powershell

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// Parse reads a rule.
func Parse(text string) (*tree.Rule, error) {
	return scan.Parse(text, func(s *scan.Scanner) *tree.Rule {
		s.Remark = remark
		p := parser{Scanner: s}
		p.Take(len(assignment.FindString(p.Rest())))
		if devices := p.Keyword(computers); devices || p.Keyword(users) {
			return &tree.Rule{Root: p.parameters(), Devices: devices}
		}
		return &tree.Rule{Root: p.filter()}
	})
}

// assignment is the "$users =" before a command.
var assignment = regexp.MustCompile(`^\$\w+\s*=`)

// remark finds a comment, or the backtick that continues a line.
func remark(rest string) int {
	if !strings.HasPrefix(rest, "#") && !strings.HasPrefix(rest, "`\n") && !strings.HasPrefix(rest, "`\r\n") {
		return 0
	}
	line, _, _ := strings.Cut(rest, "\n")
	return len(line)
}

type parser struct {
	*scan.Scanner
	// around is the bracket or quote that the filter stands in, if any.
	around string
}

func (p parser) filter() tree.Node {
	closing := ""
	for _, pair := range [][2]string{{"{", "}"}, {"'", "'"}, {`"`, `"`}, {"‘", "’"}, {"“", "”"}} {
		if p.Symbol(pair[0]) {
			p.around, closing = pair[0], pair[1]
			break
		}
	}
	start := p.Pos()
	var root tree.Node
	if p.Symbol("*") {
		root = tree.And{Span: p.Since(start)}
	} else {
		root = p.Expression(scan.Logic{
			Or:   func() bool { p.Refuse(foreignLogic); return p.Dashed("or") },
			And:  func() bool { return p.Dashed("and") },
			Not:  func() bool { return p.Dashed("not") },
			Term: p.term,
		})
	}
	if closing != "" {
		p.Expect(closing)
	}
	return root
}

func (p parser) term() tree.Node {
	p.Refuse(foreignLogic)
	property, op := p.property(), p.operator()
	if op.rule != "" {
		return p.item(property, directory.Filter{Op: directory.OpExtensible, Rule: op.rule, Value: p.literal().Text})
	}
	test := tree.Test{Subject: property, Op: op.op, Negated: op.negated, Case: tree.AsUpstream}
	var node tree.Node
	if op.op == tree.Like {
		node = p.like(test, property)
	} else {
		test.Args = []tree.Operand{p.value()}
		test.Span = p.Since(property.Start)
		node = test
	}
	if done, _ := node.(tree.Test); !op.negated || done.Op == tree.Present {
		return node
	}
	// The module asks for a value wherever it has to negate.
	present := tree.Test{Span: property.Span, Subject: property, Op: tree.Present, Case: tree.AsUpstream}
	return tree.And{Span: node.Range(), Terms: []tree.Node{present, node}}
}

// like completes a test with its pattern. One with an escaped star can only be an item of a filter.
func (p parser) like(test tree.Test, property tree.Path) tree.Node {
	pattern, parts := p.pattern()
	test.Span, test.Args = p.Since(property.Start), []tree.Operand{pattern}
	switch last := len(parts) - 1; {
	case last == 0:
		test.Op = tree.Equal
	case pattern.Text == "*":
		test.Op, test.Args = tree.Present, nil
	case slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(part, "*") }):
		item := p.item(property, directory.Filter{
			Op: directory.OpSubstrings, Substrings: &directory.Substrings{Initial: parts[0], Middle: parts[1:last], Final: parts[last]},
		})
		if test.Negated {
			return tree.Not{Span: item.Span, Term: item}
		}
		return item
	}
	return test
}

func (p parser) item(property tree.Path, term directory.Filter) tree.Assertion {
	term.Attribute = property.Name
	return tree.Assertion{Span: p.Since(property.Start), Name: property.Span, Term: term}
}

func (p parser) property() tree.Path {
	start := p.Pos()
	p.Symbol("$")
	p.Word(".-")
	at := p.Since(start)
	name := p.Text(at)
	switch prefix, rest, dotted := strings.Cut(strings.ToLower(name), "."); {
	case name == "":
		p.Expected("a property", "write a condition such as Department -eq 'Sales'")
	case dotted && slices.Contains([]string{"$_", "user", "device"}, prefix):
		p.Fail(at, "a filter names a property by itself", "write "+tree.Shown(rest))
	case name[0] == '$' || name[0] == '-' || slices.Contains(strings.Split(name, "."), ""):
		p.Fail(at, tree.Shown(name)+" is not the name of a property", "put the property first, as in Department -eq 'Sales'")
	}
	return tree.Path{Span: at, Name: name}
}

func (p parser) operator() operator {
	var names []string
	for _, op := range operators {
		if names = append(names, "-"+op.name); p.Dashed(op.name) {
			return op
		}
	}
	choices := "use one of " + strings.Join(names, ", ")
	start := p.Pos()
	p.Dash()
	p.Refuse(foreignOperators)
	if word, _ := p.Word(""); word != "" {
		p.Fail(p.Since(start), "there is no operator "+tree.Shown(p.Text(p.Since(start))), cmp.Or(tree.DidYouMean("-"+word, names...), choices))
	}
	p.Reset(start)
	p.Expected("an operator", choices)
	return operator{}
}
