package config

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	withoutUpstream = "[users]\nbase = 'dc=x'\n[groups]\nbase = 'ou=g,dc=x'\n"
	withState       = "[state]\ndir = 'state'\n"
	oneGroup        = "[[group]]\nname = 'a'\nrule = 'title = \"x\"'\n"
)

func TestBrakeOfAGroup(t *testing.T) {
	for text, want := range map[string]*Brake{
		oneGroup:                                 nil,
		"[brake]\n" + oneGroup:                   {Percent: 30, Count: 20, Window: 10 * time.Minute},
		"[brake]\n" + oneGroup + "brake = false": nil,
		oneGroup + "brake = true":                {Percent: 30, Count: 20, Window: 10 * time.Minute},
		"[brake]\npercent = 5\n" + oneGroup + "brake = { count = 0 }": {Percent: 5, Window: 10 * time.Minute},
		oneGroup + "[group.brake]\nwindow = '1h'":                     {Percent: 30, Count: 20, Window: time.Hour},
	} {
		c, err := ParseFor(ToReadLDIF, "f.toml", withoutUpstream+withState+text)
		require.NoError(t, err, text)
		assert.Equal(t, want, c.Group[0].Brake, text)
	}
}

func TestWhenAnExceptionEnds(t *testing.T) {
	for _, c := range []struct{ zone, until, want string }{
		{"Asia/Tokyo", "2027-01-08T17:00:00Z", "2027-01-08T17:00:00Z"},
		{"Asia/Tokyo", "2027-01-08 17:00:00+01:00", "2027-01-08T16:00:00Z"},
		{"Asia/Tokyo", "2027-01-08T17:00:00", "2027-01-08T08:00:00Z"},
		{"Asia/Tokyo", "2027-01-08", "2027-01-08T15:00:00Z"},
		{"Asia/Tokyo", "'2027-01-08'", "2027-01-08T15:00:00Z"},
		{"Europe/Berlin", "2027-03-28", "2027-03-28T22:00:00Z"},    // a day of 23 hours
		{"America/Santiago", "2024-09-07", "2024-09-08T04:00:00Z"}, // followed by no midnight
	} {
		text := "timezone = '" + c.zone + "'\n" + withoutUpstream + oneGroup + "exclude = ['a', { user = 'b', reason = 'audit', until = " + c.until + " }]"
		cfg, err := ParseFor(ToReadLDIF, "f.toml", text)
		require.NoError(t, err, c.until)
		plain, ending := cfg.Group[0].Exclude[0], cfg.Group[0].Exclude[1]
		assert.Equal(t, Exception{User: "a"}, plain)
		assert.Equal(t, "b audit "+c.want, ending.User+" "+ending.Reason+" "+ending.Until.UTC().Format(time.RFC3339))
	}
}

// That is how programs write a list of tables.
func TestExceptionsUnderHeadersOfTheirOwn(t *testing.T) {
	const one = "[[group.include]]\nuser = 'b'\nreason = 'audit'\n"
	cfg, err := ParseFor(ToReadLDIF, "f.toml", withoutUpstream+oneGroup+one+"[[group.include]]\nuser = 'c'")
	require.NoError(t, err)
	assert.Equal(t, []Exception{{User: "b", Reason: "audit"}, {User: "c"}}, cfg.Group[0].Include)

	_, err = ParseFor(ToReadLDIF, "f.toml", withoutUpstream+oneGroup+one+one+"until = 2027")
	assert.ErrorContains(t, err, `f.toml:14: group "a": until: want a date`)
}

func TestMistakesInBrakesAndExceptions(t *testing.T) {
	// Each text begins on line 5.
	for text, want := range map[string]string{
		"[brake]":                                                             "5: brake: the brake needs state.dir",
		withState + "[brake]\npercent = 130":                                  "8: brake.percent: 130 is not between 0 and 100",
		oneGroup + "brake = { count = 1 }":                                    `8: group "a": brake: the brake needs state.dir`,
		withState + oneGroup + "brake = 'no'":                                 `10: group "a": brake: want false, or figures`,
		withState + oneGroup + "brake = { cont = 1 }":                         `10: group "a": cont: unknown setting; did you mean "count"?`,
		oneGroup + "include = [\n'a',\n{ user = 'b', untill = 1 }]":           `10: group "a": untill: unknown setting; did you mean "until"?`,
		oneGroup + "include = [{ until = 2027-01-08 }]":                       `8: group "a": user: this setting is required`,
		oneGroup + "include = [{ user = 'b', until = 17:00:00 }]":             `8: group "a": until: "17:00:00" is not a date`,
		oneGroup + "include = [{ user = 'b', until = 2027 }]":                 `8: group "a": until: want a date`,
		oneGroup + "include = [{ user = 'b', until = 0001-01-01T00:00:00Z }]": `8: group "a": until: the year 1 is`,
	} {
		_, err := ParseFor(ToReadLDIF, "f.toml", withoutUpstream+text)
		require.Len(t, Faults(err), 1, text)
		assert.Contains(t, err.Error(), "f.toml:"+want)
	}
}
