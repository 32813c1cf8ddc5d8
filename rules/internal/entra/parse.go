// Package entra reads and prints the membership rules of Microsoft Entra ID.
//
//	rule     = "Direct Reports for" string | or
//	or       = and { -or and }
//	and      = unary { -and unary }
//	unary    = -not unary | "(" or ")" | term
//	term     = property comparison value
//	         | property ( -in | -notIn ) "[" value { "," value } "]"
//	         | property ( -any | -all ) or
//	property = ( "user" | "device" | element ) "." name | "_"
//	value    = string | number | timestamp | "true" | "false" | "null"
//	         | "system.now" [ ( -plus | -minus ) duration ]
//
// Case is ignored, and an operator's hyphen may be missing or be any dash.
package entra

import (
	"cmp"

	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// A rule of direct reports is a test of this property.
const (
	directReports = "Direct Reports for"
	managerID     = "manager.objectId"
)

// Parse reads a rule.
func Parse(text string) (*tree.Rule, error) {
	return scan.Parse(text, func(s *scan.Scanner) *tree.Rule {
		p := parser{Scanner: s, object: new(scan.Object)}
		root := p.rule()
		return &tree.Rule{Root: root, Devices: *p.object == scan.Device}
	})
}

type parser struct {
	*scan.Scanner
	object *scan.Object
	// collection is the property of the innermost -any or -all, if there is one.
	collection *tree.Path
}

func (p parser) rule() tree.Node {
	start := p.Pos()
	if !p.Keyword(directReports) {
		return p.Expression(p.logic())
	}
	subject := tree.Path{Span: p.Since(start), Name: managerID}
	manager, ok := p.text()
	if !ok {
		p.Expected("a manager", "put the manager's object ID, DN or login in double quotes")
	}
	if !p.AtEnd() {
		p.refuseDirectReports(p.Next())
	}
	return tree.Test{Span: p.Since(start), Subject: subject, Op: tree.Equal, Case: tree.IgnoreCase, Args: []tree.Operand{manager}}
}

func (p parser) refuseDirectReports(at tree.Span) {
	p.Fail(at, `"`+directReports+`" must be the whole rule`, "write user."+managerID+` -eq "..." to combine it with other terms`)
}

func (p parser) logic() scan.Logic {
	return scan.Logic{
		Or:   func() bool { p.Refuse(foreignLogic); return p.operator("or") },
		And:  func() bool { return p.operator("and") },
		Not:  func() bool { return p.operator("not") },
		Term: p.term,
	}
}

func (p parser) term() tree.Node {
	p.Refuse(foreignLogic)
	if start := p.Pos(); p.Keyword(directReports) {
		p.refuseDirectReports(p.Since(start))
	}
	property := p.property()
	if all := p.operator("all"); all || p.operator("any") {
		return p.quantified(property, all)
	}
	c := p.comparison()
	args := p.arguments(c)
	return tree.Test{Span: p.Since(property.Start), Subject: property, Op: c.op, Negated: c.negated, Case: tree.IgnoreCase, Args: args}
}

// quantified takes in all that follows, since -any and -all bind loosest.
func (p parser) quantified(over tree.Path, all bool) tree.Node {
	p.Enter()
	defer p.Leave()
	p.collection = &over
	where := p.Expression(p.logic())
	return tree.Each{Span: p.Since(over.Start), Over: over, All: all, Where: where}
}

func (p parser) comparison() comparison {
	for _, c := range comparisons {
		if p.operator(c.name) {
			return c
		}
	}
	p.refuseOperator()
	return comparison{}
}

func (p parser) refuseOperator() {
	const choices = "use -eq, -ne, -startsWith, -endsWith, -contains, -match, -in, -le, -ge, -any or -all"
	start := p.Pos()
	p.Dash()
	p.Refuse(foreignComparisons)
	if word, _ := p.Word(""); word != "" {
		closest := tree.DidYouMean("-"+word, operatorNames()...)
		p.Fail(p.Since(start), "there is no operator "+tree.Shown(p.Text(p.Since(start))), cmp.Or(closest, choices))
	}
	p.Reset(start)
	p.Expected("an operator", choices)
}

// operator consumes the operator with this name, if it comes next.
func (p parser) operator(name string) bool { return p.Dashed(name) || p.Keyword(name) }
