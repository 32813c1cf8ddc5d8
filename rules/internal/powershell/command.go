package powershell

import (
	"slices"
	"strconv"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/tree"
)

// parameters reads what follows the name of a command.
func (p parser) parameters() tree.Node {
	var filter tree.Node
	var within *tree.Within
	start, scope := p.Pos(), directory.ScopeSubtree
	for !p.AtEnd() {
		switch {
		case filter == nil && p.Dashed("Filter"):
			filter = p.filter()
		case within == nil && p.Dashed("SearchBase"):
			within = p.base()
		case p.Dashed("SearchScope"):
			scope = p.scope()
		case p.Dashed("Properties"): // they say what is shown, not who
			p.skipNames()
		case p.Peek("|"):
			p.Fail(p.Next(), "a rule is one command, without a pipeline", "move the conditions of Where-Object into -Filter, and drop the rest")
		default:
			p.Expected("a parameter", `give -Filter, -SearchBase and -SearchScope once each; for -LDAPFilter, set syntax = "ldap"`)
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

func (p parser) base() *tree.Within {
	text, ok := p.String(singleQuoted, doubleQuoted)
	if !ok {
		p.Expected("a DN", "write the base itself, in quotes")
	} else if written := p.Text(text.Span); strings.HasPrefix(written, `"`) && expandable.MatchString(written) {
		p.Fail(text.Span, noVariables, "write the base itself")
	}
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

func (p parser) skipNames() {
	for more := true; more; more = p.Symbol(",") {
		if name, at := p.name(); name == "" || name[0] == '-' {
			p.Fail(at, "a name is missing here", "name the properties, or drop -Properties")
		}
	}
}

// name reads an argument that needs no quotes.
func (p parser) name() (string, tree.Span) {
	if text, ok := p.String(singleQuoted, doubleQuoted); ok {
		return text.Text, text.Span
	}
	return p.Word("*-")
}
