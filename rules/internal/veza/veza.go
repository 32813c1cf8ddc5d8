// Package veza reads and prints the trigger conditions of Veza's Lifecycle
// Management. They have SCIM's grammar, and meanings of their own.
package veza

import (
	"ldapd/rules/internal/scim"
	"ldapd/rules/internal/tree"
)

var dialect = scim.Dialect{Case: tree.ExactCase, Listwise: true, ExactNames: true, Comment: "#", EmptyIsAbsent: true}

// Parse reads a condition.
func Parse(text string) (*tree.Rule, error) { return dialect.Parse(text) }

// Print writes a rule that Parse made.
func Print(rule *tree.Rule) string { return scim.Print(rule) }
