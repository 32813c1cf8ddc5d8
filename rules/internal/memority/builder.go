package memority

import (
	"regexp"
	"strings"

	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// builderParser reads the builder form, which is a small part of Groovy.
//
//	script   = [ "def" name "=" ] block [ ";" ]
//	block    = "expr" "{" [ or [ ";" ] ] "}"
//	or       = and { "|" and }
//	and      = unary { "&" unary }
//	unary    = "!" unary | "(" or ")" | block | name "(" or ")" | property "." method "(" [ values ] ")"
//	property = name { "." name } | "prop" "(" string ")"
//	values   = value { "," value } | "[" value { "," value } "]"
//	value    = string | number | "true" | "false" | Type "." NAME | "OBJECT.id"
type builderParser struct{ *scan.Scanner }

var (
	groovySingle = scan.Quoting{Quote: '\'', Escape: '\\', Controls: true, Also: `"$`}
	groovyDouble = scan.Quoting{Quote: '"', Escape: '\\', Controls: true, Also: `'$`}

	// enumConstant is Type.NAME, perhaps after the type's package.
	enumConstant = regexp.MustCompile(`^(?:[a-z]\w*\.)*(?:[A-Z]\w*\.)+([A-Z]\w*)$`)
	// interpolation is a $ with no backslash of its own, and the start of an expression.
	interpolation = regexp.MustCompile(`[^\\](?:\\\\)*\$[{_\pL]`)
)

func groovyComment(rest string) int {
	if strings.HasPrefix(rest, "//") {
		line, _, _ := strings.Cut(rest, "\n")
		return len(line)
	}
	return enclosedLength(rest, "/*", "*/")
}

func (p builderParser) script() tree.Node {
	p.Remark = groovyComment
	if p.Keyword("def") {
		p.Word("$")
		p.Expect("=")
	}
	start := p.Pos()
	if !p.Keyword("expr") {
		p.Expected("expr { }", "a rule is one expr { } block, and no other Groovy is run", "expr")
	}
	root := p.block(start)
	p.Symbol(";")
	if !p.AtEnd() {
		p.Expected("the end of the rule", "a rule is one expr { } block; join conditions inside it with & or |")
	}
	return root
}

// block reads what follows the word expr, which is at start.
func (p builderParser) block(start int) tree.Node {
	p.Expect("{")
	if p.Symbol("}") {
		return tree.And{Span: p.Since(start)}
	}
	node := p.Expression(p.logic())
	p.Symbol(";")
	if !p.Symbol("}") {
		p.Expected(`"}"`, "join conditions with & or |, and put } after the last")
	}
	return node
}

func (p builderParser) logic() scan.Logic {
	return scan.Logic{
		Or:   func() bool { return p.connective("|") },
		And:  func() bool { return p.connective("&") },
		Not:  func() bool { return p.Symbol("!") },
		Term: p.term,
	}
}

// connective consumes symbol. Doubled, it is Groovy's own logic, which builds no expression.
func (p builderParser) connective(symbol string) bool {
	if p.Peek(symbol + symbol) {
		p.Fail(p.Next(), "the builder has no "+tree.Shown(symbol+symbol), "write "+symbol)
	}
	return p.Symbol(symbol)
}

func (p builderParser) term() tree.Node {
	name, span := p.Word("")
	switch {
	case name == "":
		p.Expected("a condition", `write one such as firstName.eq("John")`)
	case name == "expr" && p.Peek("{"):
		p.Enter()
		defer p.Leave()
		return p.block(span.Start)
	case name == "prop" && p.Symbol("("):
		return p.test(span.Start, p.quotedProperty())
	case p.Symbol("("):
		where := functionArgument(p.Scanner, p.logic(), "&", "expr {}")
		return tree.Call{Span: p.Since(span.Start), Function: name, Name: span, Where: where}
	}
	return p.test(span.Start, tree.Path{Span: span, Name: name})
}

func (p builderParser) quotedProperty() tree.Path {
	name, ok := p.string()
	if !ok {
		p.Expected("the name of a property", `put it in quotes, as in prop("role.application")`)
	}
	requireName(p.Scanner, name)
	p.Expect(")")
	return tree.Path{Span: name.Span, Name: name.Text}
}

// test reads dotted names up to the one that is called, which is the operator.
func (p builderParser) test(start int, property tree.Path) tree.Node {
	names := []string{property.Name}
	method, at := p.member()
	for p.Peek(".") {
		names, property.End = append(names, method), at.End
		method, at = p.member()
	}
	property.Name = strings.Join(names, ".")
	if !p.Symbol("(") {
		p.Expected("a call of an operator", `write a condition such as firstName.eq("John") or manager.isNull()`)
	}
	if method == "eq" {
		method = "equals"
	}
	operator := byMethod.find(p.Scanner, method, at)
	values := p.values()
	operator.checkValues(p.Scanner, at, len(values))
	return operator.test(p.Since(start), property, values)
}

func (p builderParser) member() (string, tree.Span) {
	if p.Symbol(".") {
		if name, span := p.Word(""); name != "" {
			return name, span
		}
	}
	p.Expected("a dot and an operator", `write a condition such as firstName.eq("John"), with prop("name") for an unusual name`)
	return "", tree.Span{}
}

// values reads a method's arguments and the closing parenthesis.
func (p builderParser) values() []tree.Operand {
	switch {
	case p.Symbol(")"):
		return nil
	case p.Peek("["):
		defer p.Expect(")")
		return p.List("[", "]", p.value)
	}
	return p.List("", ")", p.value)
}

func (p builderParser) value() tree.Operand {
	if value, ok := p.string(); ok {
		return value
	}
	if value, ok := constant(p.Scanner, ".isNull()"); ok {
		return value
	}
	word, span := p.Word(".")
	enum := enumConstant.FindStringSubmatch(word)
	switch {
	case word == "":
		p.Expected("a value", "put text and dates in quotes")
	case p.Peek("("):
		refuseScript(p.Scanner, span)
	case word == eachValue:
		return tree.EachValue{Span: span}
	case enum != nil && !strings.HasPrefix(word, "OBJECT."):
		return tree.Literal{Span: span, Kind: tree.String, Text: enum[1]}
	case strings.Contains(word, "."):
		refuseScript(p.Scanner, span)
	default:
		p.Fail(span, "a rule has no variables", "if this is text, put it in quotes")
	}
	return tree.Literal{}
}

// string refuses what Groovy would interpolate: taken as text, it would mean something else.
func (p builderParser) string() (tree.Literal, bool) {
	if value, ok := p.String(groovySingle); ok {
		return value, true
	}
	value, ok := p.String(groovyDouble)
	if ok && interpolation.MatchString(p.Text(value.Span)) {
		p.Fail(value.Span, "a $ in double quotes starts a script, and scripts are never run", `write \$ for a dollar sign, or `+eachValue+" without quotes")
	}
	return value, ok
}
