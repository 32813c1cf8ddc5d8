// Package freshness checks that answers follow the changes that no feed reports.
package freshness
