package powershell

import (
	"slices"
	"strconv"
	"strings"

	"ldapd/rules/internal/ldap"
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
	command := users
	if rule.Devices {
		command = computers
	}
	if needsLDAP(filter) {
		return command + " -LDAPFilter " + singleQuoted.Format(ldap.Print(&tree.Rule{Root: filter})) + base
	}
	text := tree.Infix{And: " -and ", Or: " -or ", Not: "-not ", Empty: "*", Leaf: printTerm}.Print(asWritten(filter))
	if rule.Devices || base != "" {
		return command + " -Filter {" + text + "}" + base
	}
	return text
}

// needsLDAP reports whether a filter has a part that only -LDAPFilter can say.
func needsLDAP(node tree.Node) bool {
	switch n := node.(type) {
	case tree.And:
		return slices.ContainsFunc(n.Terms, needsLDAPWithin)
	case tree.Or:
		return len(n.Terms) == 0 || slices.ContainsFunc(n.Terms, needsLDAPWithin)
	case tree.Not:
		return needsLDAPWithin(n.Term)
	case tree.Assertion:
		if n.Term.Substrings != nil {
			return !strings.Contains(n.Term.String(), `\2a`)
		}
		return n.Term.Rule == "" || n.Term.Attribute == "" || n.Term.DNAttributes ||
			!slices.ContainsFunc(operators, func(o operator) bool { return o.rule == n.Term.Rule })
	}
	return false
}

func needsLDAPWithin(node tree.Node) bool {
	and, isAnd := node.(tree.And)
	return isAnd && len(and.Terms) == 0 || needsLDAP(node)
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
	start := "(" + now + ")"
	if moment.Midnight {
		start += ".Date"
	}
	if i < 0 {
		return start
	}
	if moment.Minus {
		count = "-" + count
	}
	return start + "." + shifts[i].method + "(" + count + ")"
}
