// Package tree is the one typed tree that every rule language parses into.
//
// A tree says what a rule means and nothing about how it was spelt. It holds
// names and literals as text: what a name maps to, and whether a literal suits
// its type, is the compiler's business, so a parser needs no settings and no
// schema. The interfaces are sealed, and the evaluator handles every node.
//
// # Adding a language
//
// Write a package under rules/internal that imports only this one and scan, and
// exports two functions:
//
//	func Parse(text string) (*tree.Rule, error) // the error is a *tree.Error
//	func Print(rule *tree.Rule) string          // parses back to an equal tree
//
// Then add them to the table in rules/languages.go, list the vendor's names in
// package property's builtin.txt, and describe the language in docs/reference/rules.
// Package cybozu is a short model, and package ruletest has what the tests need.
//
// Give every node the span of its source text. Errors point at spans, and
// explanations quote them.
package tree
