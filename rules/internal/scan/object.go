package scan

import (
	"fmt"

	"ldapd/rules/internal/tree"
)

// Object is what a rule selects, in the languages whose properties all start
// with "user." or "device.". It is empty until the first property is read.
type Object string

// The two objects.
const (
	User   Object = "user"
	Device Object = "device"
)

// ObjectOf returns what a parsed rule selects.
func ObjectOf(rule *tree.Rule) Object {
	if rule.Devices {
		return Device
	}
	return User
}

// Settle records the object of the property at a span, and fails if an earlier
// property had the other one.
func (o *Object) Settle(s *Scanner, object Object, at tree.Span) {
	if *o != "" && *o != object {
		s.Fail(at, "one rule cannot select both users and devices",
			fmt.Sprintf(`start every property with "%s.", or make a second group`, *o))
	}
	*o = object
}
