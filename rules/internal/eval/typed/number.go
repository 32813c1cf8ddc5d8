package typed

import (
	"cmp"
	"strconv"
	"strings"

	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/property"
)

// Number keeps integers exact, which a float would not past 2^53.
type Number struct {
	whole    int64
	fraction float64
	exact    bool
}

// ParseNumber reads a decimal number.
func ParseNumber(text string) (Number, bool) {
	text = strings.TrimSpace(text)
	if whole, err := strconv.ParseInt(text, 10, 64); err == nil {
		return Number{whole: whole, exact: true}, true
	}
	fraction, err := strconv.ParseFloat(text, 64)
	// ParseFloat also knows hex, infinity and NaN.
	return Number{fraction: fraction}, err == nil && strings.Trim(text, "0123456789+-.eE") == ""
}

func (n Number) float() float64 {
	if n.exact {
		return float64(n.whole)
	}
	return n.fraction
}

func (n Number) compare(other Number) int {
	if n.exact && other.exact {
		return cmp.Compare(n.whole, other.whole)
	}
	return cmp.Compare(n.float(), other.float())
}

func (n Number) String() string {
	if n.exact {
		return strconv.FormatInt(n.whole, 10)
	}
	return strconv.FormatFloat(n.fraction, 'f', -1, 64)
}

// Numbers compares numbers, or the days since a time.
func (c Operation) Numbers(args []Number) Matcher {
	holds := func(n Number) bool { return ordered(c.Op, len(args), func(i int) int { return n.compare(args[i]) }) }
	if c.Kind == property.DaysSince {
		return daysMatcher(c.Of, holds)
	}
	return Matcher{Pass: func(e *Context, v *Value) eval.Truth {
		n, ok := ParseNumber(v.Text)
		if !ok {
			return e.unreadable(v, "a number")
		}
		return eval.TruthOf(holds(n))
	}}
}

// ParseBoolean reads true, false, 1 or 0.
func ParseBoolean(text string) (value, ok bool) {
	text = strings.TrimSpace(text)
	value = strings.EqualFold(text, "true") || text == "1"
	return value, value || strings.EqualFold(text, "false") || text == "0"
}

// ByBoolean gives "true" or "false".
var ByBoolean = Equality{"boolean", func(v *Value, keys []string) ([]string, bool) {
	value, ok := ParseBoolean(v.Text)
	return append(keys, strconv.FormatBool(value)), ok
}}
