// Package ldap reads and prints rules that are RFC 4515 filters, or RFC 4516
// URLs as OpenLDAP's dynlist keeps them in memberURL.
//
//	rule   = url | filter | item
//	filter = "(" ( "&" { filter } | "|" { filter } | "!" filter | item ) ")"
//
// The items themselves are read by package directory, as a client's would be.
package ldap

import (
	"errors"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// Parse reads a rule.
func Parse(text string) (*tree.Rule, error) {
	if u, ok := newURL(text); ok {
		return u.parse()
	}
	return parseFilter(text, func(span tree.Span) tree.Span { return span })
}

// parseFilter reads a filter. place maps spans to the text of the whole rule.
func parseFilter(text string, place func(tree.Span) tree.Span) (*tree.Rule, error) {
	return scan.Parse(text, func(s *scan.Scanner) *tree.Rule {
		p := parser{s, place}
		if !p.Peek("(") {
			return &tree.Rule{Root: p.item(strings.TrimRightFunc(p.Rest(), scan.IsSpace))}
		}
		root := p.filter()
		if p.Peek("(") {
			p.Fail(p.Next(), "a rule is one filter", "join the filters as (&(a)(b)) or (|(a)(b))")
		}
		return &tree.Rule{Root: root}
	})
}

// Embedded reads a filter that stands at an offset in a rule of another language.
func Embedded(text string, offset int) (tree.Node, error) {
	rule, err := parseFilter(text, func(span tree.Span) tree.Span { return tree.Span{Start: span.Start + offset, End: span.End + offset} })
	if err != nil {
		return nil, err
	}
	return rule.Root, nil
}

type parser struct {
	*scan.Scanner
	place func(tree.Span) tree.Span
}

func (p parser) filter() tree.Node {
	start := p.Pos()
	p.Expect("(")
	switch {
	case p.Symbol("&"):
		terms := p.filters()
		return tree.And{Span: p.place(p.Since(start)), Terms: terms}
	case p.Symbol("|"):
		terms := p.filters()
		return tree.Or{Span: p.place(p.Since(start)), Terms: terms}
	case p.Symbol("!"):
		return p.not(start)
	}
	item := p.item(upToClose(p.Rest()))
	p.Expect(")")
	item.Span = p.place(p.Since(start))
	return item
}

func (p parser) filters() []tree.Node {
	p.Enter()
	defer p.Leave()
	var terms []tree.Node
	for p.Peek("(") {
		terms = append(terms, p.filter())
	}
	if !p.Symbol(")") {
		p.Expected(`"(" or ")"`, "put each filter in its own parentheses, and close every one")
	}
	return terms
}

func (p parser) not(start int) tree.Node {
	var terms []tree.Node
	if p.Peek("(") {
		terms = p.filters()
	} else { // Active Directory allows (!a=b)
		terms = append(terms, p.item(upToClose(p.Rest())))
		p.Expect(")")
	}
	if len(terms) != 1 {
		p.Fail(p.Since(start), `"!" takes exactly one filter`, "write (!(|(a)(b))) to leave out both")
		return nil
	}
	return tree.Not{Span: p.place(p.Since(start)), Term: terms[0]}
}

// upToClose returns the text before the first ")" that is not escaped.
func upToClose(text string) string {
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case ')':
			return text[:i]
		}
	}
	return text
}

// item reads text, which comes next, as one comparison.
func (p parser) item(text string) tree.Assertion {
	if p.Peek("(") {
		p.Expected("an attribute name", `remove the extra parentheses, or put "&" or "|" between them`)
	}
	span := p.Take(len(text))
	term, err := directory.ParseFilter(text)
	if fault := (*directory.FilterError)(nil); errors.As(err, &fault) {
		message, suggestion, found := strings.Cut(fault.Message, "; ")
		if !found {
			suggestion = "write each item like (title=Manager), with no spaces around the operator"
		}
		p.Fail(tree.Span{Start: span.Start + fault.Offset, End: span.Start + fault.Offset + 1}, message, suggestion)
	}
	name := tree.Span{Start: span.Start, End: span.Start + len(term.Attribute)}
	return tree.Assertion{Span: p.place(span), Term: term, Name: p.place(name)}
}
