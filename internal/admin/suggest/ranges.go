package suggest

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"ldapd/internal/admin/builder"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
)

// order is what a range of an attribute's values means.
type order int

const (
	unordered order = iota
	byNumber
	byTime
	byDate // text such as 2027-01-08
	byCode // digits of one length, such as cost centres
)

// shape is what all values of an attribute have in common.
type shape struct {
	length                    int
	several, noDates, noCodes bool
}

func (s shape) with(values []string) shape {
	s.several = s.several || len(values) > 1
	for _, value := range values {
		s.length = cmp.Or(s.length, len(value))
		s.noCodes = s.noCodes || len(value) != s.length || strings.Trim(value, "0123456789") != ""
		s.noDates = s.noDates || !isDate(value)
	}
	return s
}

func isDate(text string) bool {
	_, err := time.Parse(time.DateOnly, text)
	return err == nil
}

func (s shape) order(t *directory.AttributeType) order {
	switch {
	case s.several || t.Name == "gidNumber":
		return unordered
	case t.Kind == directory.KindInteger:
		return byNumber
	case t.Kind == directory.KindTime:
		return byTime
	case !s.noDates:
		return byDate
	case !s.noCodes:
		return byCode
	}
	return unordered
}

// addRange adds the column for ranges of an attribute, if the language can compare it.
func (v *vocabulary) addRange(a attribute) {
	c := &column{property: a.Name, readAs: a.Name, penalty: unusual, order: a.order, find: v.steps}
	sample := "2000-01-01"
	switch a.order {
	case byNumber:
		sample = "1"
	case byCode:
		sample, c.penalty = "1", personal
	default:
	}
	if c.sample = v.bound(c, builder.AtLeast, sample); c.sample.String() != "" {
		v.add(c)
	}
}

// steps has a value for each number or day, ascending.
func (v *vocabulary) steps(state *groups.State, c *column) []*value {
	steps := map[string]*value{}
	for _, found := range read(state, c.reader, false) {
		step := found.spellings[0]
		if c.order == byTime {
			if step = step[:min(len(step), len(time.DateOnly))]; !isDate(step) {
				continue
			}
		}
		if steps[step] == nil {
			steps[step] = newValue(step)
		}
		steps[step].Holders.Or(found.Holders)
	}
	return slices.SortedFunc(maps.Values(steps), func(a, b *value) int { return compareSteps(a.spellings[0], b.spellings[0]) })
}

// compareSteps orders whole numbers of any length, and with them dates and codes.
func compareSteps(a, b string) int {
	switch negativeA, negativeB := strings.HasPrefix(a, "-"), strings.HasPrefix(b, "-"); {
	case negativeA && negativeB:
		a, b = b, a
	case negativeA || negativeB:
		return strings.Compare(a, b)
	}
	return cmp.Or(len(a)-len(b), strings.Compare(a, b))
}

// between leaves an end open where no value lies beyond it, but for codes: the next one may be given to anyone.
func (v *vocabulary) between(c *column, first, last int) builder.Expression {
	step := func(i int) string { return c.values[i].spellings[0] }
	var from, to builder.Expression
	if first > 0 || c.order == byCode {
		from = v.bound(c, builder.AtLeast, roundDay(step(first), step(max(first-1, 0)), 0))
	}
	if end := len(c.values) - 1; last < end || c.order == byCode {
		to = v.bound(c, builder.AtMost, roundDay(step(last), step(min(last+1, end)), 1))
	}
	return v.language.And(from, to)
}

// roundDay moves a day towards its neighbour, to the start of its year or month or with ahead = 1 to the end,
// if nobody's day lies between. It leaves anything else alone.
func roundDay(step, neighbour string, ahead int) string {
	day, err := time.Parse(time.DateOnly, step)
	if err != nil {
		return step
	}
	for _, start := range []time.Time{time.Date(day.Year()+ahead, time.January, 1, 0, 0, 0, 0, time.UTC), time.Date(day.Year(), day.Month()+time.Month(ahead), 1, 0, 0, 0, 0, time.UTC)} {
		if round := start.AddDate(0, 0, -ahead).Format(time.DateOnly); strings.Compare(round, neighbour) == strings.Compare(step, neighbour) {
			return round
		}
	}
	return step
}

// bound writes a time in the first form that the language takes.
func (v *vocabulary) bound(c *column, operator builder.Operator, step string) builder.Expression {
	forms := []string{step}
	if day, err := time.ParseInLocation(time.DateOnly, step, cmp.Or(v.cfg.Rules.Location, time.UTC)); err == nil && c.order == byTime && v.language != "cybozu" {
		if operator == builder.AtMost {
			day = day.AddDate(0, 0, 1).Add(-time.Second)
		}
		forms = []string{day.Format(time.RFC3339), day.UTC().Format("20060102150405Z"), step}
	}
	for _, form := range forms {
		test := v.language.Test(c.property, operator, form)
		if _, err := v.compile(test); err == nil {
			return test
		}
	}
	return builder.Expression{}
}
