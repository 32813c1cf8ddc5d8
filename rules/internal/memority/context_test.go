package memority_test

import (
	"strings"
	"testing"
	"time"

	"ldapd/rules"
)

func TestObjectIDIsTheForEachValue(t *testing.T) {
	// The value is the one that the user called login has for the property.
	for _, c := range []struct{ property, login, rule, want string }{
		{"manager", "mara", `<search:Prop op="EQUALS" name="manager"><value script="true">OBJECT.id</value></search:Prop>`, "mara max"},
		{"manager", "mara", `expr { manager.eq(OBJECT.id) }`, "mara max"},
		{"manager", "mara", `manager.id = OBJECT.id`, "mara max"},
		{"manager", "mara", `manager IN (OBJECT.id, 'remy')`, "mara max zoe"},
		{"manager", "john", `manager = OBJECT.id OR manager.manager = OBJECT.id`, "john mara max otto remy"},
		{"organization", "jane", `securityOrganization << OBJECT.id`, "otto remy zoe"},
		{"organization", "zoe", `hasSecurityOrganizationMatching(id >>! OBJECT.id)`, "remy"},
		{"lastName", "john", `lastName = 'Roux' OR NOT lastName != OBJECT.id`, "jane john remy zoe"},
		{"job_level", "mara", `job_level >= OBJECT.id`, "jane mara"},
	} {
		company := newCompany(t)
		company.Value = company.Read(t, c.property, c.login, false)[0]
		if got := strings.Join(company.Select(t, "memority", c.rule), " "); got != c.want {
			t.Errorf("%s for %s selects [%s], want [%s]", c.rule, company.Value.Text, got, c.want)
		}
	}
}

func TestWindowsFollowTheClock(t *testing.T) {
	company := newCompany(t)
	janeLeaves := time.Date(2026, 7, 1, 0, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		now        time.Time
		rule, want string
	}{
		{janeLeaves.Add(-time.Hour - time.Second), `enabledUntil IN NEXT 'PT1H'`, ""},
		{janeLeaves.Add(-time.Hour), `enabledUntil IN NEXT 'PT1H'`, "jane"},
		{janeLeaves.Add(time.Second), `enabledUntil IN NEXT 'PT1H'`, ""},
		{janeLeaves.Add(-time.Second), `enabledUntil IN THE PAST`, "john mara"},
		{janeLeaves.Add(time.Second), `enabledUntil IN THE PAST`, "jane john mara"},
		{janeLeaves.AddDate(0, 1, 0), `enabledUntil IN LAST 'P1M'`, "jane"},
		{janeLeaves.AddDate(0, 1, 1), `enabledUntil IN LAST 'P1M'`, ""},
	} {
		company.Now = c.now
		if got := strings.Join(company.Select(t, "memority", c.rule), " "); got != c.want {
			t.Errorf("%s at %v selects [%s], want [%s]", c.rule, c.now, got, c.want)
		}
	}
}

func TestUnconfiguredVendorNamesShowWhatToAdd(t *testing.T) {
	company := newCompany(t)
	company.Settings = rules.Settings{Relations: []string{"hasRoleMatching"}}
	for rule, want := range map[string]string{
		`enabled = true`:                            `enabled = `,
		`enabledFrom IN THE PAST`:                   `enabledFrom = `,
		`enabledUntil IN THE PAST`:                  `enabledUntil = `,
		`rights = 'x'`:                              `type = "right"`,
		`hasRoleMatching(role = 'x')`:               `role = `,
		`hasRoleMatching(status = 'x')`:             `status = `,
		`hasRoleMatching(application = 'x')`:        `application = `,
		`hasRoleMatching(recertifiedAt IS NULL)`:    `recertifiedAt = `,
		`hasRoleMatching(dimensions CONTAINS '{}')`: `type = "json"`,
		`hasRecertificationMetadataMatching(())`:    `[[relation]]`,
	} {
		if err := company.Fault(t, "memority", rule); !strings.Contains(err.Suggestion, want) {
			t.Errorf("%s: %v, want a suggestion with %s", rule, err, want)
		}
	}
}
