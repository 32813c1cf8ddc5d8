package overlay

import (
	"strconv"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/serve/usn"
)

// Numbers gives the change number that a rule's changes have earned an adopted group, on one controller.
// The group's uSNChanged is that or the stored one, whichever is higher. Nil leaves it as stored.
type Numbers func(*groups.Group) usn.Stamp

const attrUSNChanged = "uSNChanged"

func isNumber(name string) bool { return strings.EqualFold(name, attrUSNChanged) }

func (l *layer) number(group *groups.Group, numbers Numbers) (stamp usn.Stamp, earned bool) {
	if group == nil || numbers == nil {
		return stamp, false
	}
	if _, changed := l.stamp(group); !changed {
		return stamp, false
	}
	return numbers(group), true
}

// raise returns the values of an adopted group's uSNChanged.
func (l *layer) raise(group *groups.Group, numbers Numbers, stored []string) []string {
	stamp, _ := l.number(group, numbers)
	for i, value := range stored {
		if n, err := strconv.ParseUint(value, 10, 64); err == nil && n < stamp.Changed {
			stored[i] = strconv.FormatUint(stamp.Changed, 10)
		}
	}
	return stored
}

// judgeNumber is judgeStamp for a term on uSNChanged.
func (l *layer) judgeNumber(term directory.Filter, numbers Numbers) *judge {
	assertion := l.Profile().Schema.Assertion(term)
	asked, err := strconv.ParseUint(term.Value, 10, 64)
	if assertion == nil || err != nil {
		return nil
	}
	return &judge{on: func(t target) verdict {
		switch stamp, earned := l.number(t.group, numbers); {
		case earned && stamp.Overdue && term.Op == directory.OpGreaterOrEqual:
			return holds
		case earned && stamp.Changed >= asked:
			return verdicts[directory.TruthOf(assertion.Test(strconv.FormatUint(stamp.Changed, 10)))]
		}
		return asStored
	}}
}
