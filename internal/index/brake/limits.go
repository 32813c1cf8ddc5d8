// Package brake decides whether a change to a group is too large to be believed. It knows people
// only as numbers, and does no I/O.
package brake

import "time"

// Limits say how much a group may change within a window of time.
type Limits struct {
	Percent, Count int
	Window         time.Duration
}

// Passed reports whether so many joins, or so many leaves, are too many for a group of this size.
func (l Limits) Passed(members, joins, leaves int) bool {
	most := max(joins, leaves)
	return most > l.Count && int64(most)*100 > int64(l.Percent)*int64(members)
}
