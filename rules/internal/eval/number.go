package eval

import (
	"cmp"
	"strconv"
	"strings"

	"ldapd/rules/internal/property"
)

// number keeps integers exact, which a float would not past 2^53.
type number struct {
	whole    int64
	fraction float64
	exact    bool
}

func parseNumber(text string) (number, bool) {
	text = strings.TrimSpace(text)
	if whole, err := strconv.ParseInt(text, 10, 64); err == nil {
		return number{whole: whole, exact: true}, true
	}
	fraction, err := strconv.ParseFloat(text, 64)
	// ParseFloat also knows hex, infinity and NaN.
	return number{fraction: fraction}, err == nil && strings.Trim(text, "0123456789+-.eE") == ""
}

func (n number) float() float64 {
	if n.exact {
		return float64(n.whole)
	}
	return n.fraction
}

func (n number) compare(other number) int {
	if n.exact && other.exact {
		return cmp.Compare(n.whole, other.whole)
	}
	return cmp.Compare(n.float(), other.float())
}

func (n number) String() string {
	if n.exact {
		return strconv.FormatInt(n.whole, 10)
	}
	return strconv.FormatFloat(n.fraction, 'f', -1, 64)
}

// numbers compares numbers, or the days since a time.
func (c operation) numbers(args []number) matcher {
	holds := func(n number) bool { return ordered(c.op, len(args), func(i int) int { return n.compare(args[i]) }) }
	if c.kind == property.DaysSince {
		return daysMatcher(c.of, holds)
	}
	return matcher{pass: func(e *context, v *item) Truth {
		n, ok := parseNumber(v.text)
		if !ok {
			return e.unreadable(v, "a number")
		}
		return truthOf(holds(n))
	}}
}

func parseBoolean(text string) (value, ok bool) {
	text = strings.TrimSpace(text)
	value = strings.EqualFold(text, "true") || text == "1"
	return value, value || strings.EqualFold(text, "false") || text == "0"
}

// byBoolean gives "true" or "false".
var byBoolean = keyer{"boolean", func(v *item, keys []string) ([]string, bool) {
	value, ok := parseBoolean(v.text)
	return append(keys, strconv.FormatBool(value)), ok
}}
