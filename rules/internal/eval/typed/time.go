package typed

import (
	"cmp"
	"time"

	"ldapd/rules/internal/eval"
	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

const (
	wantMoment    = "a date or a time"
	secondsPerDay = 24 * 60 * 60
)

// CalendarStep is the grid on which days begin and clocks change in every zone.
// Between two such moments, a time that is relative to the present moves evenly.
const CalendarStep = 15 * time.Minute

// Moment reads a value of a source that holds times.
func (s *Form) Moment(v *Value) (property.Moment, bool) {
	if v.Moment != nil {
		return *v.Moment, true
	}
	return s.Field.ReadMoment(v.Text, s.Zone)
}

// HoldsTimes reports whether the values are stored as dates or times.
func (s *Form) HoldsTimes() bool {
	return s.Field.Type == property.Date || s.Field.Type == property.Time || s.Field.Type == property.DaysSince
}

// IsNever reports whether a value is Active Directory's "never".
func (s *Form) IsNever(v *Value) bool {
	if !s.HoldsTimes() {
		return false
	}
	moment, _ := s.Moment(v)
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

// Limit is what a time is compared with: a fixed moment, or the present moved by a period.
type Limit struct {
	Fixed    property.Moment
	Relative bool
	Midnight bool // Period counts from the start of today
	Period   Period
}

// Times compares dates and times with limits, by the calendar of a zone.
func (c Operation) Times(op tree.Op, limits []Limit, zone *time.Location) Matcher {
	return Matcher{Pass: func(e *Context, v *Value) eval.Truth {
		value, ok := c.Of.Moment(v)
		switch {
		case !ok:
			return e.unreadable(v, wantMoment)
		case value.Never && c.ZeroIsEarliest && v.Text == "0":
			value.Time = time.Time{}
		case value.Never && value.Time.IsZero():
			return eval.False
		}
		return eval.TruthOf(ordered(op, len(limits), func(i int) int {
			return limits[i].compare(e, value, c.Kind == property.Date, zone)
		}))
	}}
}

// compare orders a value against the limit, by calendar days if either is a date.
func (l *Limit) compare(e *Context, value property.Moment, isDate bool, zone *time.Location) int {
	with, moves := l.Fixed, l.Relative && !l.Midnight
	if from := e.Now.In(zone); l.Relative {
		if year, month, day := from.Date(); l.Midnight {
			from = time.Date(year, month, day, 0, 0, 0, 0, zone)
			e.ChangesAt(from.AddDate(0, 0, 1))
		}
		with = property.Moment{Time: l.Period.addTo(from)}
	}
	if isDate || value.Date || with.Date {
		if moves { // the limit enters a new day at its own midnight
			year, month, day := with.Time.Date()
			e.ChangesAt(e.Now.Add(max(time.Date(year, month, day+1, 0, 0, 0, 0, zone).Sub(with.Time), time.Second)))
		}
		return cmp.Compare(dayOf(value, zone), dayOf(with, zone))
	}
	if ahead := value.Time.Sub(with.Time); moves && ahead >= 0 && ahead < CalendarStep {
		e.ChangesAt(e.Now.Add(max(ahead, time.Nanosecond)))
	}
	return value.Time.Compare(with.Time)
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

func daysMatcher(of *Form, holds func(Number) bool) Matcher {
	return Matcher{Pass: func(e *Context, v *Value) eval.Truth {
		value, ok := of.Moment(v)
		switch {
		case !ok:
			return e.unreadable(v, wantMoment)
		case value.Never:
			return eval.False
		}
		days, grows := daysSince(value, e.Now, of.Zone)
		today := holds(Number{whole: days, exact: true})
		if today != holds(Number{whole: days + 1, exact: true}) {
			e.ChangesAt(grows)
		}
		return eval.TruthOf(today)
	}}
}
