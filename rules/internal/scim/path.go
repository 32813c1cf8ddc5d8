package scim

import (
	"regexp"
	"strings"

	"ldapd/rules/internal/tree"
)

// pathSymbols are what a path may hold besides letters, digits and underscores.
const pathSymbols = ".-:$"

// groupSchema is the one standard schema whose attributes are not a user's.
const groupSchema = "urn:ietf:params:scim:schemas:core:2.0:group:"

var dottedName = regexp.MustCompile(`^[\pL_$][^.]*(\.[^.]+)*$`)

// path drops the schema's URN, since properties have one namespace.
func (p parser) path() tree.Path {
	word, span := p.Word(pathSymbols)
	cut := strings.LastIndexByte(word, ':') + 1
	schema, name := strings.ToLower(word[:cut]), word[cut:]
	switch {
	case word == "":
		p.Expected("an attribute", `write a condition such as title eq "Engineer"`)
	case schema != "" && !strings.HasPrefix(schema, "urn:"):
		p.Fail(span, tree.Shown(word[:cut])+" is not the URN of a schema", "write the attribute's name alone")
	case schema == groupSchema:
		p.Fail(span, "this is an attribute of groups, and a rule selects users", `write groups eq "NAME" for the members of a group`)
	case !dottedName.MatchString(name) || strings.EqualFold(name, "not"):
		p.Fail(span, tree.Shown(word)+" is not the name of an attribute", "start a condition with a name such as title or name.givenName")
	}
	return tree.Path{Span: span, Name: p.prefix + name, Element: p.inBrackets}
}

// isSingular reports whether a path names one of the complex attributes that have
// a single value. Their parts are properties of their own, such as name.givenName.
func isSingular(path tree.Path) bool {
	return strings.EqualFold(path.Last(), "name") || strings.EqualFold(path.Last(), "meta")
}
