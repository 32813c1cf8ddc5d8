// Package rules parses, compiles, evaluates, explains and prints the rules that
// define groups. It does no I/O.
//
// A rule passes through three forms:
//
//	Parse             text in one of the languages → Rule
//	Compiler.Compile  properties and types checked → Program
//	Program.Bind      units and groups looked up   → Bound
//
// A Bound rule judges one entry with Evaluate or Explain, and a whole population
// through a Selector. Every language parses into the same tree, so they all share
// one evaluator.
package rules

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"ldapd/rules/internal/scan"
	"ldapd/rules/internal/tree"
)

// Syntaxes returns the names of the rule languages, sorted.
func Syntaxes() []string { return slices.Sorted(maps.Keys(languages)) }

// Rule is a parsed rule.
type Rule struct {
	syntax, text string
	tree         *tree.Rule
}

// Error is a fault at a place in a rule. Its Error method gives one line with
// the place, the message and a suggestion; Caret marks the place in the text;
// and Detail gives both.
type Error = tree.Error

// Errors returns every *Error that err is, wraps or joins.
func Errors(err error) []*Error {
	var joined interface{ Unwrap() []error }
	var one *Error
	var all []*Error
	if errors.As(err, &joined) {
		for _, part := range joined.Unwrap() {
			all = append(all, Errors(part)...)
		}
	} else if errors.As(err, &one) {
		all = append(all, one)
	}
	return all
}

// Parse reads a rule in one of the Syntaxes. The error is an *Error.
func Parse(syntax, text string) (*Rule, error) {
	language, known := languages[syntax]
	if !known {
		return nil, tree.NewError(text, tree.Span{}, "there is no rule language "+tree.Shown(syntax), suggestSyntax(syntax))
	}
	if err := checkText(text); err != nil {
		return nil, err
	}
	parsed, err := language.parse(text)
	if fault := (*Error)(nil); errors.As(err, &fault) {
		fault.Suggestion = strings.Trim(fault.Suggestion+"; "+suggestOtherSyntax(text), "; ")
	}
	if err != nil {
		return nil, err
	}
	return &Rule{syntax: syntax, text: text, tree: parsed}, nil
}

func suggestSyntax(misspelt string) string {
	if closest := tree.DidYouMean(misspelt, Syntaxes()...); closest != "" {
		return closest
	}
	return "use one of " + strings.Join(Syntaxes(), ", ")
}

// suggestOtherSyntax helps with a rule that was pasted without its syntax setting.
func suggestOtherSyntax(text string) string {
	fitting := slices.DeleteFunc(Syntaxes(), func(syntax string) bool {
		rule, err := languages[syntax].parse(text)
		if err != nil {
			return true
		}
		// Without its parentheses, an LDAP item is nearly any text with "=" in it.
		item, isItem := rule.Root.(tree.Assertion)
		return isItem && text[item.Start] != '('
	})
	if len(fitting) == 0 {
		return ""
	}
	return "or, if the rule is in " + strings.Join(fitting, " or ") + ", set its syntax"
}

func checkText(text string) error {
	switch {
	case len(text) > tree.MaxBytes:
		message := fmt.Sprintf("the rule has %d bytes, and the limit is %d MiB", len(text), tree.MaxBytes>>20)
		return tree.NewError(text, tree.Span{}, message, "split it into several groups, or keep long lists of people in a stored group")
	case !utf8.ValidString(text):
		at := strings.IndexRune(text, utf8.RuneError)
		return tree.NewError(text, tree.Span{Start: at, End: at + 1}, "the rule is not valid UTF-8", "save the file as UTF-8")
	case strings.TrimFunc(text, scan.IsSpace) == "":
		return tree.NewError(text, tree.Span{}, "the rule is empty", "write a condition")
	}
	return nil
}

// Syntax returns the name of the rule's language.
func (r *Rule) Syntax() string { return r.syntax }

// Text returns the rule as it was written.
func (r *Rule) Text() string { return r.text }

// String prints the rule in the standard form of its language.
func (r *Rule) String() string { return languages[r.syntax].print(r.tree) }

// Devices reports whether the rule selects devices and not users.
func (r *Rule) Devices() bool { return r.tree.Devices }
