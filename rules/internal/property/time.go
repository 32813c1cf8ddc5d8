package property

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/tree"
)

// The formats that count from an epoch.
const (
	fileTime  = "filetime"
	unixTime  = "unix"
	unixMilli = "unix_ms"
	// expiry is a file time in which 0 too means that the day never comes.
	expiry = "expiry"
)

// Moment is a date or an instant.
type Moment struct {
	// Time is the instant. For a date, it is the start of that day in UTC.
	Time time.Time
	// Date is set when only the day is known.
	Date bool
	// Never is Active Directory's word for a time that is not set. If the time is
	// an expiry, then Time is later than any other; otherwise it is zero.
	Never bool
}

var endOfTime = time.Date(30828, 9, 14, 0, 0, 0, 0, time.UTC)

var patternLetters = strings.NewReplacer(
	"YYYY", "2006", "yyyy", "2006", "MM", "01", "DD", "02", "dd", "02", "HH", "15", "hh", "15", "mm", "04", "ss", "05")

// layoutOf turns a format into a layout for package time. Named formats stay as they are.
func layoutOf(format string) (string, error) {
	if slices.Contains([]string{"", fileTime, unixTime, unixMilli}, format) {
		return format, nil
	}
	layout := patternLetters.Replace(format)
	sample := time.Date(2031, 11, 23, 0, 0, 0, 0, time.UTC)
	if back, err := time.Parse(layout, sample.Format(layout)); err != nil || !back.Equal(sample) {
		return "", fmt.Errorf("the format %s lacks a year, a month or a day; write a pattern such as DD.MM.YYYY HH:mm:ss, or filetime, unix or unix_ms", tree.Shown(format))
	}
	return layout, nil
}

// ReadMoment reads a stored value of the field. One without a zone is in zone.
func (f Field) ReadMoment(text string, zone *time.Location) (Moment, bool) {
	text = strings.TrimSpace(text)
	switch f.Layout {
	case "":
		if moment, ok := ParseMoment(text, zone); ok || !looksLikeFileTime(text) {
			return moment, ok
		}
		return readCount(text, fileTime)
	case fileTime, expiry, unixTime, unixMilli:
		return readCount(text, f.Layout)
	}
	return parseLayout(f.Layout, text, zone)
}

// looksLikeFileTime keeps a stray number, such as a year, from being read as a time in 1601.
func looksLikeFileTime(text string) bool {
	return text == "0" || len(text) >= len("116444736000000000")
}

func readCount(text, format string) (Moment, bool) {
	n, err := strconv.ParseInt(text, 10, 64)
	var t time.Time
	switch {
	case err != nil:
		return Moment{}, false
	case format == unixTime:
		t = time.Unix(n, 0)
	case format == unixMilli:
		t = time.UnixMilli(n)
	case n == math.MaxInt64, n == 0 && format == expiry:
		return Moment{Time: endOfTime, Never: true}, true
	case n == 0:
		return Moment{Never: true}, true
	default:
		t = directory.FileTime(n)
	}
	return Moment{Time: t.UTC()}, t.Year() > 1600 && t.Before(endOfTime)
}

var isoLayouts = []string{
	time.DateOnly, time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07", "2006-01-02T15:04Z07:00",
	"2006-01-02T15:04:05", "2006-01-02T15:04",
}

// ParseMoment reads ISO 8601 or a generalized time. A time without a zone is in zone.
func ParseMoment(text string, zone *time.Location) (Moment, bool) {
	if len(text) == len("20060102") {
		return parseLayout("20060102", text, zone)
	}
	if len(text) < len(time.DateOnly) || text[4] != '-' {
		if t, err := directory.ParseTime(text); err == nil {
			return Moment{Time: t}, true
		}
		return parseLayout("20060102T150405Z0700", text, zone)
	}
	text = strings.ToUpper(strings.Replace(text, " ", "T", 1))
	for _, layout := range isoLayouts {
		if moment, ok := parseLayout(layout, text, zone); ok {
			return moment, true
		}
	}
	return Moment{}, false
}

func parseLayout(layout, text string, zone *time.Location) (Moment, bool) {
	date := !strings.Contains(layout, "15")
	if date {
		zone = time.UTC
	}
	t, err := time.ParseInLocation(layout, text, zone)
	return Moment{Time: t, Date: date}, err == nil
}
