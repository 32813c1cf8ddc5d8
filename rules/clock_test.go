package rules_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/rules"
	"ldapd/rules/internal/ruletest"
)

func TestDurationsAreOnTheCalendar(t *testing.T) {
	d := ruletest.New(t, person("feb28", "", "exEndDate: 20240228120000Z")+person("feb29", "", "exEndDate: 20240229120000Z")+
		person("apr30", "", "exEndDate: 20240430120000Z")+person("may1", "", "exEndDate: 20240501000000Z")+
		person("today", "", "exBirthDate: 2024-03-31")+person("spring", "", "exHireDate: 20240330123000Z"))
	d.Now = time.Date(2024, 3, 31, 12, 0, 0, 0, time.UTC)
	wantSelections(t, d, "memority", map[string]string{
		`enabledUntil IN LAST 'P1M'`: "feb29", `enabledUntil IN NEXT 'P1M'`: "apr30", `enabledUntil IN NEXT 'P4W2DT11H59M60S'`: "apr30 may1",
		`birthDate IN THE PAST OR birthDate IN THE FUTURE`: "", `birthDate IN LAST 'P0D'`: "today",
	})
	d.Settings.Location = zone(t, "Europe/Berlin") // where that day had 23 hours
	wantSelections(t, d, "memority", map[string]string{`hire_date IN LAST 'P1D'`: "", `hire_date IN LAST 'PT24H'`: "spring"})
}

func TestDaysSince(t *testing.T) {
	d := ruletest.New(t, "dn: cn=phone\nobjectClass: device\ncn: phone\nexSeen: 20260605120100Z\n")
	for _, want := range []string{"", "phone"} {
		wantSelections(t, d, "knox", map[string]string{`device.lastSeenDay >= 10`: want})
		d.Now = d.Now.Add(time.Minute)
	}
}

// The index only looks again at Until, so a verdict must never change before it.
func TestVerdictsHoldUntilTheyMayChange(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	start := time.Date(2024, 3, 29, 0, 0, 0, 0, time.UTC) // a month's end, and a change of the clocks
	for _, c := range [][2]string{
		{"memority", `seen IN LAST 'P1M'`}, {"memority", `NOT seen IN NEXT 'PT7H7M'`}, {"memority", `day IN LAST 'P1DT7M'`},
		{"memority", `seen IN THE PAST`}, {"knox", `user.age > 1`}, {"entra", `user.seen -le system.now -minus P1D`},
	} {
		stored := start.Add(time.Duration(random.Int64N(int64(30*time.Hour))) + 12*time.Hour)
		d := ruletest.New(t, person("a", "", "exSeen: "+directory.FormatTime(stored))+person("b", "", "exSeen: 20240229100707Z"))
		d.Settings.Location = zone(t, "Europe/Berlin")
		for name, kind := range map[string]string{"seen": "time", "day": "date", "age": "days_since"} {
			d.Settings.Properties[name] = rules.Property{Attribute: "exSeen", Type: kind}
		}
		if changes := followClock(t, d, d.MustBind(t, c[0], c[1]), start); changes == 0 {
			t.Errorf("%s never changes its members", c[1])
		}
	}
}

// followClock goes from one Until to the next for five days, and counts the changes.
func followClock(t *testing.T, d *ruletest.Directory, run *ruletest.Run, start time.Time) (changes int) {
	t.Helper()
	d.Now = start
	for current := run.Selection(t); d.Now.Before(start.AddDate(0, 0, 5)); {
		if !current.Until.After(d.Now) {
			t.Fatalf("at %v, Until is %v", d.Now, current.Until)
		}
		if d.Now = current.Until.Add(-time.Nanosecond); !run.Selection(t).Members.Equals(current.Members) {
			t.Fatalf("%s changes before %v", run.Explain("a").Term, current.Until)
		}
		d.Now = current.Until
		next := run.Selection(t)
		if !next.Members.Equals(current.Members) {
			changes++
		}
		current = next
	}
	return changes
}
