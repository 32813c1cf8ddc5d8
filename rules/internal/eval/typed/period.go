package typed

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Period is an ISO 8601 duration. Months and days are steps on the calendar.
type Period struct {
	months, days int
	clock        time.Duration
}

// The numbers of digits keep every sum within range.
var periodForm = regexp.MustCompile(
	`^P(?:(\d{1,4})Y)?(?:(\d{1,5})M)?(?:(\d{1,6})W)?(?:(\d{1,7})D)?(?:T(?:(\d{1,6})H)?(?:(\d{1,7})M)?(?:(\d{1,9}(?:\.\d{1,9})?)S)?)?$`)

// ParsePeriod reads a duration such as P3M, in any case.
func ParsePeriod(text string) (Period, bool) {
	text = strings.ToUpper(strings.TrimSpace(text))
	parts := periodForm.FindStringSubmatch(text)
	if parts == nil || text == "P" || strings.HasSuffix(text, "T") {
		return Period{}, false
	}
	count := func(i int) int {
		n, _ := strconv.Atoi(parts[i])
		return n
	}
	clock, err := time.ParseDuration("0" + parts[5] + "h0" + parts[6] + "m0" + parts[7] + "s")
	return Period{months: 12*count(1) + count(2), days: 7*count(3) + count(4), clock: clock}, err == nil
}

// Negated returns the period that goes back as far.
func (p Period) Negated() Period { return Period{-p.months, -p.days, -p.clock} }

// addTo moves a time. A day that the new month lacks becomes its last.
func (p Period) addTo(t time.Time) time.Time {
	if p.months != 0 || p.days != 0 {
		year, month, day := t.Date()
		month += time.Month(p.months)
		day = min(day, time.Date(year, month+1, 0, 0, 0, 0, 0, time.UTC).Day())
		t = time.Date(year, month, day+p.days, t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), t.Location())
	}
	return t.Add(p.clock)
}
