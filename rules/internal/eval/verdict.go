package eval

import (
	"fmt"
	"time"

	"ldapd/rules/internal/tree"
)

// Truth is the outcome of a rule or of one of its terms. Only True admits.
type Truth uint8

// Unknown is the outcome when a stored value that matters cannot be read. The
// order makes "and" the minimum and "or" the maximum.
const (
	False Truth = iota
	Unknown
	True
)

// TruthOf returns True or False.
func TruthOf(holds bool) Truth {
	if holds {
		return True
	}
	return False
}

// Not swaps True and False.
func Not(t Truth) Truth { return True - t }

// String returns "false", "unknown" or "true".
func (t Truth) String() string { return [...]string{"false", "unknown", "true"}[t] }

// MarshalText makes a Truth a word in JSON.
func (t Truth) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// Verdict is what a rule says of one entry.
type Verdict struct {
	Truth Truth
	// Problems are the first few stored values that could not be read.
	Problems []Problem
	// Until, unless zero, is the earliest time at which the clock alone can
	// change the verdict.
	Until time.Time
}

// Problem is a stored value that cannot be read as its type.
type Problem struct { //nolint:errname // a finding in the data, which no call returns as its error
	DN        string `json:"dn"`
	Attribute string `json:"attribute"`
	Value     string `json:"value"`
	// Want is what the value should have been, such as "a date".
	Want string `json:"want"`
	// Hidden, if set, says why there is no value to read.
	Hidden string `json:"hidden,omitempty"`
}

func (p Problem) Error() string {
	if p.Hidden != "" {
		return fmt.Sprintf("%s of %q is not known: %s", p.Attribute, p.DN, p.Hidden)
	}
	return fmt.Sprintf("%s of %q is %s, which is not %s", p.Attribute, p.DN, tree.Shown(p.Value), p.Want)
}

// Explanation is one term of a rule, judged for one entry.
type Explanation struct {
	// Term is the text of a comparison, or a word such as "and" for what joins them.
	Term string `json:"term"`
	// Start and End are the term's bytes in the text of the rule.
	Start int   `json:"start"`
	End   int   `json:"end"`
	Truth Truth `json:"truth"`
	// Values are the entry's values that the term looked at.
	Values []string `json:"values,omitempty"`
	// Note says what else decided it, such as a missing or unreadable value.
	Note     string        `json:"note,omitempty"`
	Children []Explanation `json:"children,omitempty"`
}
