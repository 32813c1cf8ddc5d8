package config

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
)

// State is [state]. It is off while Dir is empty.
type State struct {
	Dir  string
	Keep time.Duration
	// Postgres is the URL of the database that several copies share, or "". It may hold a password.
	Postgres Secret
}

// Brake says how much a group may change within a window of time.
type Brake struct {
	Percent, Count int
	Window         time.Duration
}

// Passed reports whether so many joins, or leaves, are too many for a group of this size.
func (b Brake) Passed(members, changes int) bool {
	return changes > b.Count && int64(changes)*100 > int64(b.Percent)*int64(members)
}

// DefaultBrake is what a bare [brake] means.
var DefaultBrake = Brake{Percent: 30, Count: 20, Window: 10 * time.Minute}

func (s *State) read(t *table) {
	read(t, "dir", &s.Dir, t.loader.path)
	read(t, "keep", &s.Keep, duration)
	if read(t, "postgres", &s.Postgres, postgresURL); s.Postgres != "" && s.Dir == "" {
		t.fail("postgres", WithHint(errors.New("each copy also needs state.dir, to go on while the database is down"), `add dir = "/var/lib/ldapd"`))
	}
}

// postgresURL does not quote the value, for the sake of its password.
func postgresURL(raw tomlValue) (Secret, error) {
	if !strings.HasPrefix(raw.text, "postgres://") && !strings.HasPrefix(raw.text, "postgresql://") {
		return "", errors.New(`must be a URL such as "postgres://ldapd@db.example.com/ldapd"`)
	}
	return Secret(raw.text), nil
}

func (l *loader) readBrake(top *table) {
	if limits := readLimits(top, DefaultBrake); top.has("brake") {
		l.brake = limits
	}
}

// readOwnBrake reads a group's brake: true, false, or figures that differ from [brake].
func readOwnBrake(group *table) *Brake {
	shared := group.loader.brake
	raw, found := group.get("brake")
	switch {
	case !found:
		return shared
	case raw.kind == aBoolean && !raw.truth:
		return nil
	case raw.kind == aBoolean:
		requireState(group)
		return cmp.Or(shared, &DefaultBrake)
	case raw.kind != aTable:
		group.fail("brake", raw.expect(aTable, "false, or figures such as { percent = 10, count = 5 }"))
		return nil
	}
	return readLimits(group, *cmp.Or(shared, &DefaultBrake))
}

func readLimits(parent *table, limits Brake) *Brake {
	t := parent.table("brake")
	t.group = parent.group
	read(t, "percent", &limits.Percent, upTo(100))
	read(t, "count", &limits.Count, upTo(math.MaxInt32))
	read(t, "window", &limits.Window, duration)
	if parent.has("brake") {
		requireState(parent)
	}
	return &limits
}

func requireState(t *table) {
	if t.loader.config.State.Dir == "" {
		t.fail("brake", WithHint(errors.New("the brake needs state.dir, or a restart would end its holds"),
			`add a [state] table with dir = "/var/lib/ldapd"`))
	}
}

func upTo(most int64) converter[int] {
	return func(raw tomlValue) (int, error) {
		err := raw.expect(aNumber, string(aNumber))
		if err == nil && (raw.number < 0 || raw.number > most) {
			return 0, fmt.Errorf("%d is not between 0 and %d", raw.number, most)
		}
		return int(raw.number), err
	}
}
