package eval

import (
	"cmp"
	"time"

	"ldapd/rules/internal/property"
	"ldapd/rules/internal/tree"
)

const (
	wantMoment    = "a date or a time"
	secondsPerDay = 24 * 60 * 60
)

// calendarStep is the grid on which days begin and clocks change in every zone.
// Between two such moments, a time that is relative to the present moves evenly.
const calendarStep = 15 * time.Minute

// moment reads a value of a source that holds times.
func (s *form) moment(v *item) (property.Moment, bool) {
	if v.moment != nil {
		return *v.moment, true
	}
	return s.field.ReadMoment(v.text, s.zone)
}

func (s *form) holdsTimes() bool {
	return s.field.Type == property.Date || s.field.Type == property.Time || s.field.Type == property.DaysSince
}

func (s *form) isNever(v *item) bool {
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

// times compares dates and times with limits, by the calendar of a zone.
func (c operation) times(op tree.Op, limits []limit, zone *time.Location) matcher {
	return matcher{pass: func(e *context, v *item) Truth {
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
func (l *limit) compare(e *context, value property.Moment, isDate bool, zone *time.Location) int {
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

// daysSince counts whole days since an instant, or calendar days since a date.
// It also returns when the count next grows, unless that is at midnight.
func daysSince(m property.Moment, now time.Time, zone *time.Location) (int64, time.Time) {
	if m.Date {
		return dayOf(property.Moment{Time: now}, zone) - dayOf(m, zone), time.Time{}
	}
	days := floorDays(now.Unix() - m.Time.Unix())
	return days, time.Unix(m.Time.Unix()+(days+1)*secondsPerDay, 0)
}

func daysMatcher(of *form, holds func(number) bool) matcher {
	return matcher{pass: func(e *context, v *item) Truth {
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
