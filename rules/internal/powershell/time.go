package powershell

import (
	"slices"
	"strconv"
	"strings"

	"ldapd/rules/internal/tree"
)

// expression reads what stands for a script's $cutoff: the present or a date, and the members that follow it.
func (p parser) expression() tree.Operand {
	p.Enter()
	defer p.Leave()
	start := p.Pos()
	var value tree.Operand = tree.Now{}
	switch {
	case p.Symbol("$(") || p.Symbol("("):
		value = p.enclosed()
		p.Expect(")")
	case !p.Symbol("[") || !p.Keyword("DateTime") && !p.Keyword("System.DateTime") || !p.Symbol("]"):
		p.Expected(now, "write a value, since a rule runs no commands")
	case !p.Symbol("::"):
		return p.literal()
	case p.Keyword("Today"):
		value = tree.Now{Midnight: true}
	case !p.Keyword("Now") && !p.Keyword("UtcNow"):
		p.Expected("Now or Today", "write a date in quotes")
	}
	present, isPresent := value.(tree.Now)
	for isPresent && p.Symbol(".") {
		present = p.member(present)
	}
	if present.Span = p.Since(start); isPresent {
		return present
	}
	return value
}

func (p parser) enclosed() tree.Operand {
	if !p.Keyword(now) {
		return p.expression()
	}
	if p.Dashed("Date") || !p.Peek(")") {
		return p.literal()
	}
	return tree.Now{}
}

func (p parser) member(value tree.Now) tree.Now {
	at := p.Next()
	switch {
	case p.Keyword("Date"):
		if value.Midnight = true; strings.HasPrefix(value.Period, "PT") {
			p.Fail(at, "a rule cannot take the date after adding hours, minutes or seconds", "write .Date first")
		}
	case p.Keyword("ToFileTime"), p.Keyword("ToFileTimeUtc"): // the same instant
		p.Expect("(")
		p.Expect(")")
	case value.Period != "":
		p.Fail(at, "a rule moves a time once", "add the amounts up, as in AddHours(-36)")
	default:
		value.Minus, value.Period = p.shift()
	}
	return value
}

func (p parser) shift() (minus bool, period string) {
	i := slices.IndexFunc(shifts, func(s shift) bool { return p.Keyword(s.method) })
	if i < 0 {
		p.Expected("a method", "use Date, AddYears, AddMonths, AddDays, AddHours, AddMinutes or AddSeconds")
		return false, ""
	}
	p.Expect("(")
	word, at := p.Word(".+-$")
	n, ok := parseInteger(word)
	if strings.Contains(word, "$") {
		p.Fail(at, noVariables, "write its value, as in "+shifts[i].method+"(-3)")
	} else if !ok {
		p.Fail(at, "this is not a whole number", "write it like "+shifts[i].method+"(-3)")
	}
	p.Expect(")")
	return n < 0, shifts[i].before + strings.TrimPrefix(strconv.FormatInt(n, 10), "-") + shifts[i].after
}
