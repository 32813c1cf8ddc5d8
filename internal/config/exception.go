package config

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/google/uuid"
)

// Exception is one item of include or exclude.
type Exception struct {
	// User is a login or a DN.
	User string
	// ID is the upstream's identifier of the entry, in lower case, or "".
	ID string
	// Until is the first moment at which it no longer applies, or zero.
	Until  time.Time
	Reason string
}

// Lapsed reports whether the exception has ended.
func (e Exception) Lapsed(now time.Time) bool { return !e.Until.IsZero() && !now.Before(e.Until) }

// LapsedExceptions returns a warning for each exception that has ended.
func (c *Config) LapsedExceptions(now time.Time) (warnings []*Fault) {
	for _, g := range c.Group {
		at := g.place
		at.group = g.Name
		for key, list := range map[string][]Exception{"include": g.Include, "exclude": g.Exclude} {
			for i, e := range list {
				if !e.Lapsed(now) {
					continue
				}
				text := fmt.Sprintf("%q lapsed at %s", e.User, e.Until.Format(time.RFC3339))
				if e.Reason != "" {
					text += " (" + e.Reason + ")"
				}
				warnings = append(warnings, at.faultAt(item(child(at.path, key), i), key, WithHint(errors.New(text), "remove it, or give it a later end")))
			}
		}
	}
	return warnings
}

func readExceptions(group *table, key string) (list []Exception) {
	index := -1
	readList(group, key, &list, func(raw tomlValue) (e Exception, err error) {
		if index++; raw.kind != aTable {
			e.User, err = person(raw)
			return e, err
		}
		t := group.open(item(child(group.path, key), index), raw.entries)
		t.group = group.group
		read(t, "user", &e.User, person)
		read(t, "id", &e.ID, identifier)
		if read(t, "until", &e.Until, moment(group.loader.config.Rules.Location)) && e.Until.IsZero() {
			t.failf("until", "the year 1 is what exports write for no date; give one, or leave until out")
		}
		read(t, "reason", &e.Reason, text)
		if !t.has("user") {
			t.fail("user", WithHint(errMissing, `write each one like { user = "tom", until = 2027-01-08 }`))
		}
		return e, nil
	})
	return list
}

// identifier takes the dashes wherever they stand: 389 groups the digits in its own way.
func identifier(raw tomlValue) (string, error) {
	text, err := word(raw)
	text = strings.ToLower(strings.Trim(text, "{}"))
	if err == nil && (uuid.Validate(strings.ReplaceAll(text, "-", "")) != nil || !strings.Contains(text, "-")) {
		err = WithHint(fmt.Errorf("%q is not an identifier", text), "give the entry's entryUUID, nsUniqueId or objectGUID, as text with its dashes")
	}
	return text, err
}

// localLayouts are TOML's kinds of date without an offset, by the zones that its library gives them.
var localLayouts = map[string]string{"date-local": time.DateOnly, "datetime-local": "2006-01-02T15:04:05.999999999", "time-local": time.TimeOnly}

func moment(zone *time.Location) converter[time.Time] {
	return func(raw tomlValue) (time.Time, error) {
		if raw.kind == aText {
			return ParseTime(raw.text, zone)
		}
		if layout, local := localLayouts[raw.moment.Location().String()]; local {
			return ParseTime(raw.moment.Format(layout), zone)
		}
		return raw.moment.In(zone), raw.expect(aDate, "a date such as 2027-01-08, or a time such as 2027-01-08T17:00:00Z")
	}
}

// ParseTime reads a time as admins write it. One without an offset is in the zone, and a bare
// date means the end of that day.
func ParseTime(text string, zone *time.Location) (time.Time, error) {
	spelt := strings.Replace(strings.ToUpper(strings.TrimSpace(text)), " ", "T", 1)
	if day, err := time.Parse(time.DateOnly, spelt); err == nil {
		return endOfDay(day, zone), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", "20060102150405Z0700"} {
		if at, err := time.ParseInLocation(layout, spelt, zone); err == nil {
			return at.In(zone), nil
		}
	}
	return time.Time{}, fmt.Errorf("%q is not a date such as 2027-01-08, or a time such as 2027-01-08T17:00:00Z", text)
}

func endOfDay(day time.Time, zone *time.Location) time.Time {
	end := time.Date(day.Year(), day.Month(), day.Day()+1, 0, 0, 0, 0, zone)
	if end.Day() == day.Day() { // the clocks skip midnight
		_, end = end.ZoneBounds()
	}
	return end
}
