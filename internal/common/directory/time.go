package directory

import (
	"fmt"
	"regexp"
	"strconv"
	"time"
)

var generalizedTime = regexp.MustCompile(`^(\d{10}(?:\d\d){0,2})(?:[.,](\d+))?(Z|[+-]\d\d(?:\d\d)?)$`)

// ParseTime reads a generalized time (RFC 4517), in which minutes and seconds are optional.
func ParseTime(text string) (time.Time, error) {
	if t, err := time.Parse(timeLayout, text); err == nil {
		return t, nil
	}
	m := generalizedTime.FindStringSubmatch(text)
	if m == nil {
		return time.Time{}, fmt.Errorf("%q is not a generalized time", text)
	}
	digits, fraction, zone := m[1], m[2], m[3]
	if len(zone) == len("+09") {
		zone += "00"
	}
	t, err := time.Parse("20060102150405Z0700", (digits + "0000")[:14]+zone)
	if err != nil {
		return time.Time{}, fmt.Errorf("%q is not a generalized time: %w", text, err)
	}
	// A fraction belongs to the last unit that is written.
	unit := [...]time.Duration{time.Hour, time.Minute, time.Second}[(len(digits)-10)/2]
	share, _ := strconv.ParseFloat("0."+fraction+"0", 64)
	return t.Add(time.Duration(share*float64(unit) + 0.5)).UTC(), nil
}

const timeLayout = "20060102150405Z"

// FormatTime writes a generalized time in whole seconds, as slapd does.
func FormatTime(t time.Time) string { return t.UTC().Format(timeLayout) }

// FormatADTime writes a generalized time as Active Directory does.
func FormatADTime(t time.Time) string { return t.UTC().Format("20060102150405") + ".0Z" }

// FileTime converts Active Directory's count of 100 ns since 1601. Which counts mean "never" depends on the attribute.
func FileTime(ticks int64) time.Time {
	const ticksPerSecond, secondsBefore1970 = 10_000_000, 11_644_473_600
	return time.Unix(ticks/ticksPerSecond-secondsBefore1970, ticks%ticksPerSecond*100)
}
