// Package decision tests that serve, push and the reports share one decision about who is in a group: what a hold
// delays, whom a name means, and what push dares to write. It has examples, and a model that draws random days.
package decision
