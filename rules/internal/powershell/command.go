package powershell

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/ldap"
	"ldapd/rules/internal/tree"
)

var enclosedString = regexp.MustCompile(`^\(\s*['"]`)

// parameters reads what follows the name of a command.
func (p parser) parameters() tree.Node {
	var filter tree.Node
	var within *tree.Within
	start, scope := p.Pos(), directory.ScopeSubtree
	for !p.AtEnd() {
		if p.Peek("|") {
			p.Fail(p.Next(), "a rule is one command, without a pipeline", "move the conditions of Where-Object into -Filter, and drop the rest")
		}
		switch name, at := p.parameter(); {
		case name == "Filter" && filter == nil:
			enclosed := enclosedString.MatchString(p.Rest()) && p.Symbol("(")
			if filter = p.filter(); enclosed {
				p.Expect(")")
			}
		case name == "LDAPFilter" && filter == nil:
			filter = p.ldapFilter()
		case name == "SearchBase" && within == nil:
			within = p.base()
		case name == "SearchScope":
			scope = p.scope()
		case name == "Identity":
			p.Fail(at, "-Identity names one account", "write -Filter {SamAccountName -eq 'name'}, or use include")
		case name == "ResultSetSize":
			if !p.Symbol("$") || !p.Keyword("null") {
				p.Fail(at, "-ResultSetSize leaves it to chance who is selected", "drop it")
			}
		case slices.Contains(idleParameters, name):
			p.skipArgument()
		case slices.Contains(idleSwitches, name):
			if p.Peek("$") {
				p.skipArgument()
			}
		default:
			p.Fail(at, "expected a parameter, found "+tree.Shown(p.Text(at)), "give one of -Filter and -LDAPFilter, and at most one -SearchBase")
		}
	}
	switch {
	case filter == nil:
		p.Expected("-Filter", "write -Filter * for everyone")
	case within != nil:
		within.Scope = scope
		return tree.And{Span: p.Since(start), Terms: []tree.Node{*within, filter}}
	case scope != directory.ScopeSubtree:
		p.Expected("-SearchBase", "say where -SearchScope starts")
	}
	return filter
}

// parameter reads the name of a parameter, which may be cut short as far as it stays unique. It is "" if there is none.
func (p parser) parameter() (string, tree.Span) {
	start := p.Pos()
	if !p.Dash() {
		return "", p.Next()
	}
	word, _ := p.Word("")
	at := p.Since(start)
	p.Symbol(":")
	word = strings.ToLower(word)
	if name, found := parameterAliases[word]; found {
		return name, at
	}
	names := slices.DeleteFunc(slices.Concat(selectingParameters, idleParameters, idleSwitches), func(name string) bool {
		return !strings.HasPrefix(strings.ToLower(name), word)
	})
	if len(names) != 1 {
		return "", at
	}
	return names[0], at
}

// argument reads a string, in which PowerShell would have had nothing to fill in.
func (p parser) argument(what string) tree.Literal {
	text, ok := p.String(singleQuoted, doubleQuoted)
	if !ok && p.Peek("$") || ok && !strings.HasPrefix(p.Text(text.Span), "'") && expandable.MatchString(p.Text(text.Span)) {
		p.Fail(cmp.Or(text.Span, p.Next()), noVariables, "write "+what+" itself")
	} else if !ok {
		p.Expected(what, "write it in quotes")
	}
	return text
}

func (p parser) ldapFilter() tree.Node {
	text := p.argument("the filter")
	if p.Failed() {
		return nil
	}
	_, quote := utf8.DecodeRuneInString(p.Text(text.Span))
	filter, err := ldap.Embedded(text.Text, text.Start+quote)
	if fault, ok := errors.AsType[*tree.Error](err); ok {
		p.Fail(text.Span, fault.Message, fault.Suggestion)
	}
	return filter
}

func (p parser) base() *tree.Within {
	text := p.argument("the base")
	base, err := directory.ParseDN(text.Text)
	if err != nil {
		p.Fail(text.Span, tree.Shown(text.Text)+" is not a DN", "write it like 'OU=Sales,DC=example,DC=com'")
	}
	return &tree.Within{Span: text.Span, Base: base}
}

func (p parser) scope() directory.Scope {
	word, at := p.name()
	i := slices.IndexFunc(scopes, func(name string) bool { return strings.EqualFold(name, word) })
	if n, err := strconv.Atoi(word); err == nil && n < len(scopes) {
		i = n
	}
	if i < 0 {
		p.Fail(at, "there is no scope "+tree.Shown(word), "use Base, OneLevel or Subtree")
	}
	return directory.Scope(max(i, 0))
}

// skipArgument passes over names, strings and variables, alone or in a list.
func (p parser) skipArgument() {
	enclosed := p.Symbol("@(") || p.Symbol("(")
	for more := true; more; more = p.Symbol(",") {
		if name, at := p.name(); name == "" || name[0] == '-' {
			p.Fail(at, "a value is missing here", "give one, or drop the parameter")
		}
	}
	if enclosed {
		p.Expect(")")
	}
}

// name reads an argument that needs no quotes.
func (p parser) name() (string, tree.Span) {
	if text, ok := p.String(singleQuoted, doubleQuoted); ok {
		return text.Text, text.Span
	}
	return p.Word("*-.:$")
}
