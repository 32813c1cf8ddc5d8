package eval

import (
	"cmp"
	"strings"
	"time"

	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

const (
	wantMoment    = "a date or a time"
	secondsPerDay = 24 * 60 * 60
)

// moment reads a value of a source that holds times.
func (s *source) moment(v *item) (property.Moment, bool) {
	if v.moment != nil {
		return *v.moment, true
	}
	return s.field.ReadMoment(v.text, s.zone)
}

func (s *source) holdsTimes() bool {
	return s.field.Type == property.Date || s.field.Type == property.Time || s.field.Type == property.DaysSince
}

func (s *source) isNever(v *item) bool {
	if !s.holdsTimes() {
		return false
	}
	moment, _ := s.moment(v)
	return moment.Never
}

// dayOf numbers the calendar day of a moment.
func dayOf(m property.Moment, zone *time.Location) int64 {
	seconds := m.Time.Unix()
	if !m.Date {
		_, offset := m.Time.In(zone).Zone()
		seconds += int64(offset)
	}
	return floorDays(seconds)
}

func floorDays(seconds int64) int64 {
	if seconds < 0 {
		seconds -= secondsPerDay - 1
	}
	return seconds / secondsPerDay
}

// limit is what a time is compared with: a fixed moment, or the present moved by a period.
type limit struct {
	fixed    property.Moment
	relative bool
	period   period
}

func (b *builder) timeMatcher(c comparison) matcher {
	zone := b.zone
	if c.Offset != nil {
		zone = time.FixedZone("", int(c.Offset.Seconds()))
	}
	op, limits := b.limits(c, zone)
	return matcher{pass: func(e *evaluation, v *item) Truth {
		value, ok := c.of.moment(v)
		switch {
		case !ok:
			return e.unreadable(v, wantMoment)
		case value.Never && value.Time.IsZero():
			return False
		}
		return truthOf(ordered(op, len(limits), func(i int) int {
			return limits[i].compare(e, value, c.kind == property.Date, zone)
		}))
	}}
}

// compare orders a value against the limit, by calendar days if either is a date.
func (l *limit) compare(e *evaluation, value property.Moment, isDate bool, zone *time.Location) int {
	with := l.fixed
	if l.relative {
		with = property.Moment{Time: l.period.addTo(e.now.In(zone))}
	}
	if isDate || value.Date || with.Date {
		if l.relative { // the limit enters a new day at its own midnight
			year, month, day := with.Time.Date()
			e.changesAt(e.now.Add(max(time.Date(year, month, day+1, 0, 0, 0, 0, zone).Sub(with.Time), time.Second)))
		}
		return cmp.Compare(dayOf(value, zone), dayOf(with, zone))
	}
	if ahead := value.Time.Sub(with.Time); l.relative && ahead >= 0 && ahead < calendarStep {
		e.changesAt(e.now.Add(max(ahead, time.Nanosecond)))
	}
	return value.Time.Compare(with.Time)
}

// limits reads the arguments, and restates a window as an ordering.
func (b *builder) limits(c comparison, zone *time.Location) (tree.Op, []limit) {
	if isWindow(c.Op) {
		return b.window(c)
	}
	var limits []limit
	fixed := c
	fixed.Args = nil
	for _, arg := range c.Args {
		if now, ok := arg.(tree.Now); ok {
			limits = append(limits, b.fromNow(now))
			continue
		}
		fixed.Args = []tree.Operand{arg}
		for _, literal := range b.literals(fixed, tree.Number) {
			limits = append(limits, limit{fixed: b.fixedMoment(c, literal, zone)})
		}
	}
	return c.Op, limits
}

func (b *builder) fixedMoment(c comparison, literal tree.Literal, zone *time.Location) property.Moment {
	moment, ok := property.ParseMoment(strings.TrimSpace(literal.Text), zone)
	if !ok || literal.Kind != tree.String {
		b.mismatch(c, literal.Span, "no date or time", `write it like "2024-05-17" or "2024-05-17T09:30:00Z"`)
	}
	if c.Days {
		year, month, day := moment.Time.Date()
		return property.Moment{Time: time.Date(year, month, day, 0, 0, 0, 0, time.UTC), Date: true}
	}
	return moment
}

func (b *builder) window(c comparison) (tree.Op, []limit) {
	now := b.fromNow(tree.Now{})
	switch c.Op {
	case tree.InPast:
		return tree.Less, []limit{now}
	case tree.InFuture:
		return tree.Greater, []limit{now}
	default:
	}
	var limits []limit
	for _, literal := range b.literals(c, tree.Number) {
		far := b.fromNow(tree.Now{Span: literal.Span, Minus: c.Op == tree.InLast, Period: cmp.Or(literal.Text, " ")})
		if limits = []limit{now, far}; c.Op == tree.InLast {
			limits = []limit{far, now}
		}
	}
	return tree.Between, limits
}

func (b *builder) fromNow(now tree.Now) limit {
	b.needs.Clock = true
	if now.Period == "" {
		return limit{relative: true}
	}
	p, ok := parsePeriod(now.Period)
	if !ok {
		b.fail(now.Span, tree.Shown(now.Period)+" is not an ISO 8601 duration", "write it like P3M for three months, P10D for ten days or PT12H for twelve hours")
	}
	if now.Minus {
		p = p.negated()
	}
	return limit{relative: true, period: p}
}

// daysSince counts whole days since an instant, or calendar days since a date.
// It also returns when the count next grows, unless that is at midnight.
func daysSince(m property.Moment, now time.Time, zone *time.Location) (int64, time.Time) {
	if m.Date {
		return dayOf(property.Moment{Time: now}, zone) - dayOf(m, zone), time.Time{}
	}
	days := floorDays(now.Unix() - m.Time.Unix())
	return days, time.Unix(m.Time.Unix()+(days+1)*secondsPerDay, 0)
}

func (b *builder) daysMatcher(of *source, holds func(number) bool) matcher {
	b.needs.Clock = true
	return matcher{pass: func(e *evaluation, v *item) Truth {
		value, ok := of.moment(v)
		switch {
		case !ok:
			return e.unreadable(v, wantMoment)
		case value.Never:
			return False
		}
		days, grows := daysSince(value, e.now, of.zone)
		today := holds(number{whole: days, exact: true})
		if today != holds(number{whole: days + 1, exact: true}) {
			e.changesAt(grows)
		}
		return truthOf(today)
	}}
}
