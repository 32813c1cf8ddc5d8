package knox

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"ldapd/rules/internal/tree"
)

// maxOffset is further than any time zone is from UTC.
const maxOffset = 24 * time.Hour

func (p *parser) call() tree.Node {
	start := p.Pos()
	f := p.function()
	p.punctuation("(", f)
	test := tree.Test{Subject: p.value(), Op: f.op, Negated: f.negated}
	if f.takes != nothing {
		p.punctuation(",", f)
	}
	switch f.takes {
	case oneValue:
		test.Args = []tree.Operand{p.value()}
	case anyValues:
		test.Args = p.values()
	case dayOrderOffset:
		p.dateComparison(f, &test)
	}
	p.punctuation(")", f)
	test.Span = p.Since(start)
	return test
}

func (p *parser) function() function {
	name, span := p.Word(".")
	var names []string
	for _, f := range functions {
		if name == utils+f.name {
			return f
		}
		names = append(names, f.name)
	}
	p.unknown(span, "function", strings.TrimPrefix(name, utils), names)
	return function{}
}

// punctuation consumes a symbol of a call, or shows the whole form of the call.
func (p *parser) punctuation(symbol string, f function) {
	if !p.Symbol(symbol) {
		p.Expected(tree.Shown(symbol), "write "+utils+f.name+"(property"+string(f.takes)+")")
	}
}

// values reads a list, which MVEL writes in brackets or braces, or one value.
func (p *parser) values() []tree.Operand {
	switch {
	case p.Peek("["):
		return p.List("[", "]", p.value)
	case p.Peek("{"):
		return p.List("{", "}", p.value)
	}
	return []tree.Operand{p.value()}
}

func (p *parser) dateComparison(f function, test *tree.Test) {
	test.Args, test.Days = []tree.Operand{p.value()}, true
	p.punctuation(",", f)
	test.Op = p.order()
	p.punctuation(",", f)
	offset := p.offset()
	test.Offset = &offset
}

func (p *parser) order() tree.Op {
	start := p.Pos()
	name, quoted := p.String(quotings...)
	if !quoted {
		name.Text, name.Span = p.Word("")
	}
	i := slices.IndexFunc(comparisons, func(c comparison) bool { return c.onDates != "" && strings.EqualFold(c.onDates, name.Text) })
	if i >= 0 {
		return comparisons[i].op
	}
	const suggestion = "use 'GT', 'GE', 'LT' or 'LE'"
	if quoted {
		p.Fail(name.Span, "there is no date comparison "+tree.Shown(name.Text), suggestion)
	}
	p.Reset(start)
	p.Expected("a date comparison", suggestion)
	return 0
}

func (p *parser) offset() time.Duration {
	const suggestion = "write whole milliseconds ahead of UTC, such as 32400000 for UTC+9 or 0 for UTC"
	number, ok := p.Number()
	if !ok {
		p.Expected("a time zone offset", suggestion)
	}
	milliseconds, err := strconv.ParseInt(number.Text, 10, 32)
	offset := time.Duration(milliseconds) * time.Millisecond
	if err != nil || offset.Abs() >= maxOffset {
		p.Fail(number.Span, "no time zone has the offset "+tree.Shown(number.Text), suggestion)
	}
	return offset
}
