package directory

import (
	"fmt"
	"strings"
)

// maxFilterDepth bounds the nesting of filters read from text.
const maxFilterDepth = 100

// FilterError says where the text of a filter goes wrong.
type FilterError struct {
	Offset  int // in bytes
	Message string
}

func (e *FilterError) Error() string {
	return fmt.Sprintf("bad filter at position %d: %s", e.Offset+1, e.Message)
}

// ParseFilter reads an RFC 4515 filter. Like ldapsearch it allows white space between filters, and a single term
// without its parentheses. The error is a *FilterError.
func ParseFilter(text string) (Filter, error) {
	p := filterParser{text: text}
	p.skipSpace()
	parse := p.term
	if strings.HasPrefix(p.text[p.at:], "(") {
		parse = p.filter
	}
	f, err := parse()
	if p.skipSpace(); err == nil && p.at < len(text) {
		return Filter{}, p.fail("unexpected text after the filter")
	}
	return f, err
}

// MustFilter is ParseFilter for constants. It panics on a bad filter.
func MustFilter(text string) Filter {
	f, err := ParseFilter(text)
	if err != nil {
		panic(err)
	}
	return f
}

type filterParser struct {
	text      string
	at, depth int
}

func (p *filterParser) filter() (Filter, error) {
	if !p.accept("(") {
		return Filter{}, p.fail(`expected "("`)
	}
	if p.depth++; p.depth > maxFilterDepth {
		return Filter{}, p.fail(fmt.Sprintf("nested more than %d levels deep", maxFilterDepth))
	}
	f, err := p.body()
	if p.depth--; err == nil && !p.accept(")") {
		return Filter{}, p.fail(`expected ")"`)
	}
	return f, err
}

func (p *filterParser) body() (Filter, error) {
	p.skipSpace()
	for _, op := range []Op{OpAnd, OpOr, OpNot} {
		if p.accept(signs[op]) {
			return p.list(op)
		}
	}
	return p.term()
}

func (p *filterParser) list(op Op) (Filter, error) {
	f := Filter{Op: op}
	for p.skipSpace(); strings.HasPrefix(p.text[p.at:], "("); p.skipSpace() {
		child, err := p.filter()
		if err != nil {
			return Filter{}, err
		}
		f.Children = append(f.Children, child)
	}
	if op == OpNot && len(f.Children) != 1 {
		return Filter{}, p.fail(`"!" takes exactly one filter in parentheses`)
	}
	return f, nil
}

func (p *filterParser) term() (Filter, error) {
	f := Filter{Attribute: p.name()}
	if strings.HasPrefix(p.text[p.at:], ":") {
		return p.extensible(f)
	}
	if f.Attribute == "" {
		return Filter{}, p.fail("expected an attribute name")
	}
	for _, f.Op = range []Op{OpGreaterOrEqual, OpLessOrEqual, OpApprox} {
		if p.accept(signs[f.Op]) {
			return p.withValue(f)
		}
	}
	if !p.accept("=") {
		return Filter{}, p.fail(`expected "=", ">=", "<=" or "~="`)
	}
	return p.withPattern(f)
}

func (p *filterParser) extensible(f Filter) (Filter, error) {
	f.Op = OpExtensible
	for !p.accept(":=") {
		if !p.accept(":") || f.Rule != "" {
			return Filter{}, p.fail(`expected ":="`)
		}
		switch name := p.name(); {
		case name == "":
			return Filter{}, p.fail(`expected "dn" or a matching rule`)
		case strings.EqualFold(name, "dn") && !f.DNAttributes:
			f.DNAttributes = true
		default:
			f.Rule = name
		}
	}
	if f.Attribute == "" && f.Rule == "" {
		return Filter{}, p.fail("expected an attribute or a matching rule")
	}
	return p.withValue(f)
}

func (p *filterParser) withValue(f Filter) (Filter, error) {
	var err error
	if f.Value, err = p.value(); err == nil && strings.HasPrefix(p.text[p.at:], "*") {
		err = p.fail(`"*" works only after "="; write \2a for a star`)
	}
	return f, err
}

func (p *filterParser) withPattern(f Filter) (Filter, error) {
	var parts []string
	for more := true; more; more = p.accept("*") {
		part, err := p.value()
		if err != nil {
			return Filter{}, err
		}
		if part == "" && len(parts) > 0 && strings.HasPrefix(p.text[p.at:], "*") {
			return Filter{}, p.fail("two stars in a row")
		}
		parts = append(parts, part)
	}
	switch last := len(parts) - 1; {
	case last == 0:
		f.Op, f.Value = OpEqual, parts[0]
	case last == 1 && parts[0] == "" && parts[1] == "":
		f.Op = OpPresent
	default:
		f.Op, f.Substrings = OpSubstrings, &Substrings{parts[0], append([]string(nil), parts[1:last]...), parts[last]}
	}
	return f, nil
}

// value reads up to a star or a closing parenthesis.
func (p *filterParser) value() (string, error) {
	var out []byte
	for ; p.at < len(p.text) && p.text[p.at] != '*' && p.text[p.at] != ')'; p.at++ {
		c := p.text[p.at]
		if c == '(' {
			return "", p.fail(`unexpected "("; write \28 for a parenthesis in a value`)
		}
		if c == '\\' {
			var ok bool
			if c, ok = p.escape(); !ok {
				return "", p.fail(`a backslash needs two hex digits; write \5c for a backslash`)
			}
		}
		out = append(out, c)
	}
	return string(out), nil
}

// escape reads "\2a", or the "\*" of RFC 1960, and stops on its last byte.
func (p *filterParser) escape() (byte, bool) {
	if c, ok := hexEscape(p.text[p.at:]); ok {
		p.at += 2
		return c, true
	}
	if p.at+1 < len(p.text) && strings.IndexByte(`()*\`, p.text[p.at+1]) >= 0 {
		p.at++
		return p.text[p.at], true
	}
	return 0, false
}

func (p *filterParser) name() string {
	start := p.at
	for p.at < len(p.text) {
		if c := p.text[p.at]; !isLetter(c) && !isDigit(c) && strings.IndexByte("-._;", c) < 0 {
			break
		}
		p.at++
	}
	return p.text[start:p.at]
}

func (p *filterParser) accept(sign string) bool {
	found := strings.HasPrefix(p.text[p.at:], sign)
	if found {
		p.at += len(sign)
	}
	return found
}

func (p *filterParser) skipSpace() {
	p.at = len(p.text) - len(strings.TrimLeft(p.text[p.at:], " \t\r\n"))
}

func (p *filterParser) fail(message string) error { return &FilterError{p.at, message} }
