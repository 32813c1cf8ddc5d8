package entra

import (
	"slices"
	"strings"

	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// element stands for one value of a collection.
const element = "_"

func (p parser) property() tree.Path {
	word, span := p.name()
	owner, name, dotted := strings.Cut(word, ".")
	object := scan.Object(strings.ToLower(owner))
	path := tree.Path{Span: span, Name: name}
	switch {
	case word == "":
		p.Expected("a property", `write a condition such as user.department -eq "Sales"`)
	case dotted && slices.Contains(strings.Split(name, "."), ""):
		p.Fail(span, tree.Shown(word)+" is not the name of a property", "write a name after each dot, as in user.department")
	case dotted && (object == scan.User || object == scan.Device):
		p.object.Settle(p.Scanner, object, span)
	case p.collection != nil && (owner == element || dotted && strings.EqualFold(owner, elementName(*p.collection))):
		path.Element = true
	default:
		p.refuseProperty(span, owner, dotted)
	}
	return path
}

// name reads a dotted name. LDAP's attributes may hold hyphens, so it stops only
// at one that starts an operator.
func (p parser) name() (string, tree.Span) {
	start := p.Pos()
	word, _ := p.Word(".-")
	parts := strings.Split(word, "-")
	if i := slices.IndexFunc(parts[1:], isOperator); i >= 0 {
		word = strings.Join(parts[:i+1], "-")
	}
	p.Reset(start)
	return word, p.Take(len(word))
}

func isOperator(word string) bool {
	return slices.ContainsFunc(operatorNames(), func(name string) bool { return strings.EqualFold(name[1:], word) })
}

// elementName is what the parts of a collection's values are written after:
// "group" for memberOf, and "assignedPlan" for assignedPlans.
func elementName(collection tree.Path) string {
	name := collection.Last()
	if strings.EqualFold(name, "memberOf") {
		return "group"
	}
	return strings.TrimSuffix(strings.TrimSuffix(name, "s"), "S")
}

func (p parser) refuseProperty(at tree.Span, owner string, dotted bool) {
	word := p.Text(at)
	message, suggestion := tree.Shown(word)+" is not a property", `start it with "user." or "device."`
	switch closest := tree.DidYouMean(owner, string(scan.User), string(scan.Device)); {
	case owner == element:
		message, suggestion = `"_" stands outside -any and -all`, `write a rule such as user.otherMails -any (_ -endsWith ".org")`
	case strings.EqualFold(owner, "group"):
		message, suggestion = tree.Shown(word)+" stands outside memberOf", `write user.memberOf -any (group.objectId -in ["NAME"])`
	case dotted && closest != "":
		suggestion = closest
	case p.collection != nil:
		suggestion += `, or write "_" for a value of ` + tree.Shown(p.collection.Name)
	}
	p.Fail(at, message, suggestion)
}
