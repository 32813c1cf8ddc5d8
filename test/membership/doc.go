// Package membership checks that what the upstream counts as membership counts in a rule, and that no rename lets anyone in.
package membership
