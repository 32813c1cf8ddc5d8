package memority

import (
	"slices"
	"strings"

	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// xmlParser reads the XML form. Elements may have any namespace prefix, or none.
//
//	document  = [ declaration ] condition
//	condition = <And> condition { condition } </And>
//	          | <Or> condition { condition } </Or>
//	          | <Not> condition </Not>
//	          | <Func name> condition </Func>
//	          | <Prop op name> { value } </Prop>
//	          | <Empty/>
//	value     = <value [ script ]> text </value>
type xmlParser struct {
	*scan.Scanner
	source string
}

var conditionElements = []string{"Prop", "And", "Or", "Not", "Func", "Empty"}

func (p xmlParser) document() tree.Node {
	p.Remark = func(rest string) int { return enclosedLength(rest, "<!--", "-->") }
	p.Take(enclosedLength(p.Rest(), "<?xml ", "?>"))
	root := p.condition()
	if !p.AtEnd() {
		p.Expected("the end of the rule", "a rule is one element; put several in <search:And> or <search:Or>")
	}
	return root
}

func (p xmlParser) condition() tree.Node {
	element := p.open(conditionElements...)
	switch element.kind {
	case "Prop":
		return p.prop(element)
	case "Func":
		name := p.required(element, "name")
		where := p.onlyChild(element)
		return tree.Call{Span: p.Since(element.Start), Function: name.Text, Name: name.Span, Where: where}
	case "Not":
		term := p.onlyChild(element)
		return tree.Not{Span: p.Since(element.Start), Term: term}
	case "And", "Or":
		return p.junction(element)
	}
	p.close(element)
	return tree.And{Span: p.Since(element.Start)}
}

func (p xmlParser) junction(element tag) tree.Node {
	terms := p.children(element)
	switch {
	case len(terms) == 1:
		return terms[0]
	case element.kind == "Or":
		return tree.Or{Span: p.Since(element.Start), Terms: terms}
	}
	return tree.And{Span: p.Since(element.Start), Terms: terms}
}

// children reads one or more conditions and the end tag. An element with none is
// refused, since an <And> that has lost its conditions would admit everyone.
func (p xmlParser) children(parent tag) []tree.Node {
	p.Enter()
	defer p.Leave()
	var terms []tree.Node
	for p.hasMore(parent) {
		terms = append(terms, p.condition())
	}
	p.close(parent)
	if len(terms) == 0 {
		p.Fail(parent.Span, parent.String()+" holds no condition", "add one; <search:Empty/> matches everything")
	}
	return terms
}

func (p xmlParser) onlyChild(parent tag) tree.Node {
	terms := p.children(parent)
	if len(terms) > 1 {
		p.Fail(terms[1].Range(), parent.String()+" takes one condition", "put them in <search:And> or <search:Or>")
	}
	if p.Failed() {
		return tree.And{}
	}
	return terms[0]
}

func (p xmlParser) prop(element tag) tree.Node {
	op, name := p.required(element, "op"), p.required(element, "name")
	operator := byName.find(p.Scanner, op.Text, op.Span)
	var values []tree.Operand
	for p.hasMore(element) {
		values = append(values, p.value())
	}
	p.close(element)
	operator.checkValues(p.Scanner, op.Span, len(values))
	return operator.test(p.Since(element.Start), tree.Path{Span: name.Span, Name: name.Text}, values)
}

// value makes strings only, since XML does not say what type a value has.
func (p xmlParser) value() tree.Operand {
	element := p.open("value")
	isScript := p.isScript(element)
	value := p.content(element)
	p.close(element)
	if !isScript {
		return value
	}
	if strings.TrimFunc(value.Text, scan.IsSpace) != eachValue {
		refuseScript(p.Scanner, value.Span)
	}
	return tree.EachValue{Span: value.Span}
}

func (p xmlParser) isScript(element tag) bool {
	script, given := element.attributes["script"]
	if given && !slices.Contains([]string{"true", "1", "false", "0"}, script.Text) {
		p.Fail(script.Span, "script is true or false", `write script="true", or leave it out`)
	}
	return script.Text == "true" || script.Text == "1"
}

func (p xmlParser) required(element tag, attribute string) tree.Literal {
	value, given := element.attributes[attribute]
	if !given {
		p.Fail(element.Span, element.String()+" has no "+attribute, "add "+attribute+`="..."`)
	}
	requireName(p.Scanner, value)
	return value
}
