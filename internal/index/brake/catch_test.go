package brake_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"ldapd/internal/index/brake"
)

var (
	now    = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	limits = brake.Limits{Percent: 30, Count: 20, Window: 10 * time.Minute}
	blank  = brake.Fact{Subject: "title"}
)

// leaves returns the changes of count people, from a number on. The value "%d" differs for each.
func leaves(group string, first, count uint32, subject, value string) (changes []brake.Change) {
	for person := first; person < first+count; person++ {
		fact := brake.Fact{Subject: subject, Value: value}
		if value == "%d" {
			fact.Value = fmt.Sprint(person)
		}
		changes = append(changes, brake.Change{Group: group, Person: person, Reason: brake.Reason{Fact: fact}})
	}
	return changes
}

func table(size int, passed, changes []brake.Change) brake.Table {
	return brake.Table{
		Limits: limits, Window: brake.Window{}.With(passed, limits, now), Changes: changes,
		Size: func(string) int { return size - len(passed) },
	}
}

func TestWhatCountsAsAMassChange(t *testing.T) {
	twenty := leaves("g", 0, 20, "title", "")
	for name, c := range map[string]struct {
		table      brake.Table
		held, want brake.Cause
	}{
		"up to the count":       {table: table(30, nil, twenty)},
		"past it":               {table: table(30, twenty, leaves("g", 20, 1, "title", "")), want: brake.Cause{blank}},
		"up to the percentage":  {table: table(300, nil, leaves("g", 0, 90, "title", ""))},
		"past that":             {table: table(300, nil, leaves("g", 0, 91, "title", "")), want: brake.Cause{blank}},
		"another attribute":     {table: table(30, twenty, leaves("g", 20, 1, "l", ""))},
		"another value":         {table: table(30, twenty, leaves("g", 20, 1, "title", "clerk"))},
		"each with a new value": {table: table(300, nil, leaves("g", 0, 200, "title", "%d")), want: brake.Cause{{Subject: "title", Value: brake.AnyValue}}},
		"two beside a hold":     {table: table(5, nil, leaves("g", 0, 2, "title", "x")), held: brake.Cause{blank}},
		"three beside a hold":   {table: table(5, nil, leaves("g", 0, 3, "title", "x")), held: brake.Cause{blank}, want: brake.Cause{{Subject: "title", Value: "x"}}},
	} {
		cause, _ := brake.Catch([]brake.Table{c.table}, c.held, now)
		assert.Equal(t, c.want, cause, name)
	}
}

func TestACauseHasWhatTheSamePeopleShareInOtherGroups(t *testing.T) {
	cause, excess := brake.Catch([]brake.Table{
		table(1000, nil, leaves("city", 0, 25, "l", "")),
		table(30, nil, leaves("g", 0, 25, "title", "")),
		table(30, nil, leaves("staff", 0, 1, "employeetype", "dismissed")),
	}, nil, now)
	assert.Equal(t, brake.Cause{{Subject: "l"}, blank}, cause)
	assert.Equal(t, 30, excess.Members)
}

func TestAChangeIsDueToACauseOnlyIfItWouldNotHappenWithoutIt(t *testing.T) {
	parts := []brake.Reason{{Fact: blank}, {Fact: brake.Fact{Subject: "description", Value: "barred"}}}
	assert.False(t, brake.Reason{Parts: parts, EachSuffices: true}.IsDueTo(brake.Cause{blank}))
	assert.True(t, brake.Reason{Parts: parts}.IsDueTo(brake.Cause{blank}))
	assert.False(t, brake.Reason{}.IsDueTo(brake.Cause{blank}))
}

func TestAWindowMovesOnInBothDirectionsOfTheClock(t *testing.T) {
	w := brake.Window{}.With(leaves("g", 0, 5, "title", ""), limits, now)
	assert.Len(t, w.Within(limits.Window, now.Add(9*time.Minute)), 1)
	assert.Empty(t, w.Within(limits.Window, now.Add(10*time.Minute)))
	assert.Empty(t, w.Within(limits.Window, now.Add(-24*time.Hour)))
}
