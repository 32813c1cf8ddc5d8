package powershell

import (
	"slices"
	"strconv"
	"strings"

	"ldapd/rules/internal/tree"
)

// Print writes a rule that Parse made.
func Print(rule *tree.Rule) string {
	filter, base := rule.Root, ""
	if and, ok := filter.(tree.And); ok && len(and.Terms) == 2 {
		if within, ok := and.Terms[0].(tree.Within); ok {
			filter, base = and.Terms[1], " -SearchBase "+singleQuoted.Format(within.Base.String())+" -SearchScope "+scopes[within.Scope]
		}
	}
	text := tree.Infix{And: " -and ", Or: " -or ", Not: "-not ", Empty: "*", Leaf: printTerm}.Print(asWritten(filter))
	switch {
	case rule.Devices:
		return computers + " -Filter {" + text + "}" + base
	case base != "":
		return users + " -Filter {" + text + "}" + base
	}
	return text
}

// asWritten drops the tests for a value that the parser put before negated ones.
func asWritten(node tree.Node) tree.Node {
	all := func(terms []tree.Node) (written []tree.Node) {
		for _, term := range terms {
			written = append(written, asWritten(term))
		}
		return written
	}
	switch n := node.(type) {
	case tree.And:
		if len(n.Terms) == 2 {
			if test, _ := n.Terms[1].(tree.Test); test.Negated && test.Op != tree.Present {
				return test
			}
		}
		return tree.And{Terms: all(n.Terms)}
	case tree.Or:
		return tree.Or{Terms: all(n.Terms)}
	case tree.Not:
		return tree.Not{Term: asWritten(n.Term)}
	}
	return node
}

func printTerm(node tree.Node) string {
	if item, ok := node.(tree.Assertion); ok {
		return printItem(item)
	}
	test, _ := node.(tree.Test)
	if test.Op == tree.Present {
		test.Op, test.Args = tree.Like, []tree.Operand{tree.Literal{Text: "*"}}
	}
	path, _ := test.Subject.(tree.Path)
	i := slices.IndexFunc(operators, func(o operator) bool { return o.op == test.Op && o.negated == test.Negated })
	return path.Name + " -" + operators[i].name + " " + printValue(test.Args[0])
}

func printItem(item tree.Assertion) string {
	if s := item.Term.Substrings; s != nil {
		parts := slices.Concat([]string{s.Initial}, s.Middle, []string{s.Final})
		for i, part := range parts {
			parts[i] = strings.ReplaceAll(escape(part), "*", `\2a`)
		}
		return item.Term.Attribute + " -like " + singleQuoted.Format(strings.Join(parts, "*"))
	}
	i := slices.IndexFunc(operators, func(o operator) bool { return o.rule == item.Term.Rule })
	return item.Term.Attribute + " -" + operators[i].name + " " + printValue(tree.Literal{Text: item.Term.Value})
}

func printValue(operand tree.Operand) string {
	if moment, ok := operand.(tree.Now); ok {
		return printPresent(moment)
	}
	literal, _ := operand.(tree.Literal)
	if literal.Kind == tree.Boolean {
		return "$" + literal.Text
	}
	if n, ok := parseInteger(literal.Text); ok && strconv.FormatInt(n, 10) == literal.Text {
		return literal.Text
	}
	return singleQuoted.Format(escape(literal.Text))
}

// escape keeps a backslash from being read as the start of an escape.
func escape(text string) string {
	return hexEscape.ReplaceAllStringFunc(text, func(escape string) string { return `\5c` + escape[1:] })
}

func printPresent(moment tree.Now) string {
	count := strings.Trim(moment.Period, "PTYMDHS")
	i := slices.IndexFunc(shifts, func(s shift) bool { return s.before+count+s.after == moment.Period })
	if i < 0 {
		return "(" + now + ")"
	}
	if moment.Minus {
		count = "-" + count
	}
	return "(" + now + ")." + shifts[i].method + "(" + count + ")"
}
