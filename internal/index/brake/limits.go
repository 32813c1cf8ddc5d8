// Package brake decides whether a change to a group is too large to be believed. It knows people
// only as numbers, and does no I/O.
package brake

import "ldapd/internal/common/config"

// Limits say how much a group may change within a window of time.
type Limits = config.Brake
