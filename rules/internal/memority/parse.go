// Package memority reads Memority's search expressions in their three forms:
// text, XML, and the Groovy builder. All three are only parsed. No script runs,
// and no XML entity or reference is followed.
//
// Each form has its grammar in a file of its own. They share one table of
// operators, so that the same condition makes the same tree in all of them.
package memority

import (
	"strings"

	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// eachValue is the one script that is understood: the group's for_each value.
const eachValue = "OBJECT.id"

// Parse reads a rule in whichever form it starts in.
func Parse(text string) (*tree.Rule, error) {
	return scan.Parse(text, func(s *scan.Scanner) *tree.Rule {
		switch {
		case s.Peek("<"):
			return &tree.Rule{Root: xmlParser{s, text}.document()}
		case startsBuilder(s):
			return &tree.Rule{Root: builderParser{s}.script()}
		}
		return &tree.Rule{Root: textParser{s}.rule()}
	})
}

// startsBuilder looks further than one word, since in the text form "expr" and
// "def" are ordinary properties.
func startsBuilder(s *scan.Scanner) bool {
	defer s.Reset(s.Pos())
	switch first, _ := s.Word(""); first {
	case "expr":
		return s.Peek("{")
	case "def":
		name, _ := s.Word("$")
		return name != "" && s.Peek("=")
	case "":
		return s.Peek("//") || s.Peek("/*")
	}
	return false
}

// functionArgument reads a function's argument and the closing parenthesis.
// The form writes a conjunction as and, and the empty expression as empty.
func functionArgument(s *scan.Scanner, logic scan.Logic, and, empty string) tree.Node {
	s.Enter()
	defer s.Leave()
	if s.Peek(")") {
		s.Expected("a condition", "to accept any entry, write "+empty+" as the argument")
	}
	where := s.Expression(logic)
	if s.Peek(",") {
		s.Fail(s.Next(), "a function takes one argument", "join the conditions with "+and)
	}
	s.Expect(")")
	return where
}

// constant reads a number, true or false, if one comes next. It refuses null,
// which the form tests for with isNull.
func constant(s *scan.Scanner, isNull string) (tree.Literal, bool) {
	if number, ok := s.Number(); ok {
		if s.Pos() == number.End && s.Peek("-") {
			s.Reset(number.Start)
			date, span := s.Word("-+:.")
			s.Fail(span, "a date is a string", "write '"+date+"'")
		}
		return number, true
	}
	value, ok := s.Constant()
	if ok && value.Kind == tree.Null {
		s.Fail(value.Span, "null is not a value", "test for a missing value with "+isNull)
	}
	return value, ok
}

// requireName refuses a quoted name that is blank.
func requireName(s *scan.Scanner, name tree.Literal) {
	if strings.TrimFunc(name.Text, scan.IsSpace) == "" {
		s.Fail(name.Span, "this name is empty", "write a name between the quotes")
	}
}

func refuseScript(s *scan.Scanner, at tree.Span) {
	s.Fail(at, "scripts are never run, and the only one understood is "+eachValue, "write the value itself")
}

// enclosedLength returns the length of the comment that text starts with, or 0
// if there is none or it is never closed.
func enclosedLength(text, opening, closing string) int {
	if inside, ok := strings.CutPrefix(text, opening); ok {
		if _, after, closed := strings.Cut(inside, closing); closed {
			return len(text) - len(after)
		}
	}
	return 0
}
