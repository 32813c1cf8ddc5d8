package memority_test

import (
	"testing"

	"ldapd/rules/internal/ruletest"
)

func TestSampleCases(t *testing.T) { ruletest.Cases(t, "memority") }

func TestVendorTextExamples(t *testing.T) {
	checkSelections(t, []selection{
		{`firstName LIKE 'John*'`, "john otto remy"},
		{`firstName LIKE 'ma*'`, "mara max"},
		{`firstName = 'John'`, "john"},
		{`firstName IN ('John', 'Jane')`, "jane john"},
		{`manager.firstName = 'John'`, "mara max"},
		{`manager.securityOrganization.type = 'region'`, "john otto"},
		{`(firstName = 'John' OR firstName = 'Jane') AND lastName = 'Doe'`, "jane john"},
		{`()`, everyone},
		{`NOT ()`, ""},
		{`"some \"weird\" property" = 'odd'`, "zoe"},
		{`displayName = 'John \'Johnny\' Doe'`, "otto"},
		{`enabledFrom BETWEEN '2022-01-01T00:00:00Z' AND '2023-01-01T00:00:00Z'`, "jane john zoe"},
		{`enabledFrom = ‘2022-11-04'`, "zoe"},
		{`enabledFrom = '2022-11-04T07:30:43Z'`, "zoe"},
		{`job_level = -42`, "max"},
		{`job_level > +43.756`, "jane"},

		{`securityOrganization <<= 'Finance' AND hasRoleMatching(role IN ('sap_user', 'sap_admin'))`, "john"},
		{`(securityOrganization <<= 'Finance' OR securityOrganization <<= 'Sales') AND hasRoleMatching(role IN ('sap_user', 'sap_admin'))`, "john max"},
		{`hasRoleMatching(role IN ('sap_user', 'sap_admin'))`, "john max zoe"},
		// John has that role, and that status, but on different assignments.
		{`hasRoleMatching(role = 'someRole' AND status = 'ASSIGNED')`, "mara"},
		{`hasRoleMatching(status = 'ASSIGNED' AND "role.application" = 'o365')`, "mara"},
		{`hasRoleMatching(dimensions CONTAINS '{"dim1": "foo", "dim2": ["bar", "baz"]}')`, "mara"},
		// Remy is in France, and gets in through a second unit.
		{`hasSecurityOrganizationMatching(id BELOW_OR_EQUALS 'europe' AND NOT (id BELOW_OR_EQUALS 'france'))`, "jane otto remy"},
		// Jane's review is a second too old, and Otto's is still to come.
		{`hasRecertificationMetadataMatching(recertifiedAt IN LAST 'P3M')`, "john"},

		{`rights = 'app.o365.access'`, "john remy"},
		{`rights = 'user.manager:France'`, "john"},
		{`rights = 'feat.user-card-read::2'`, "mara"},
		{`rights = 'app.sap.sales:France:1000000'`, "jane"},
	})
}

func TestVendorXMLExamples(t *testing.T) {
	checkSelections(t, []selection{
		{prop("EQUALS", "enabled", "true"), "jane john"},
		{prop("IN", "firstName", "John", "John"), "john"},
		{wrap("And", prop("EQUALS", "lastName", "Doe"), prop("EQUALS", "firstName", "John")), "john"},
		{wrap("Or", prop("EQUALS", "firstName", "Jane"), prop("EQUALS", "firstName", "John")), "jane john"},
		{wrap("Not", prop("EQUALS", "manager.firstName", "John")), "jane john otto remy root zoe"},
		{`<search:Empty/>`, everyone},
		{wrap(`Func name="hasRoleMatching"`, wrap("And", prop("EQUALS", "status", "ASSIGNED"), prop("EQUALS", "role.application", "o365"))), "mara"},
	})
}

func TestVendorBuilderExamples(t *testing.T) {
	checkSelections(t, []selection{
		{`def emptyExpression = expr {}`, everyone},
		{`def firstNameAndLastNameConstraint = expr {firstName.eq("John") & lastName.eq("Doe")}`, "john"},
		{`def hasO365Role = expr {hasRoleMatching(status.eq(RoleAssignmentStatus.ASSIGNED) & prop("role.application").eq("o365"))}`, "mara"},
	})
}
