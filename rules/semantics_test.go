package rules_test

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"

	"ldapd/internal/common/directory"
	"ldapd/rules"
	"ldapd/rules/internal/ruletest"
)

func TestHierarchySkipsContainers(t *testing.T) {
	const box = "cn=box,ou=top,"
	d := ruletest.New(t, unit("top", "")+unit("mid", box)+unit("low", "ou=mid,"+box)+
		person("t", "ou=top,")+person("m", "ou=mid,"+box)+person("l", "ou=low,ou=mid,"+box))
	wantSelections(t, d, "memority", map[string]string{
		`securityOrganization << 'top'`: "l m", `securityOrganization <<= 'TOP'`: "l m t", `securityOrganization <<! 'top'`: "m",
		`securityOrganization >> 'low'`: "m t", `securityOrganization >>= 'mid'`: "m t", `securityOrganization >>! 'mid'`: "t",
		`securityOrganization.parent = 'top'`: "m", `securityOrganization LIKE '*O*'`: "l t", `dn << 'mid'`: "l m",
	})
}

func TestUnreadableValuesAmongOthers(t *testing.T) {
	d := ruletest.New(t, person("high", "", "exScore: 9", "exScore: lots")+person("low", "", "exScore: 1", "exScore: lots")+person("none", ""))
	wantSelections(t, d, "scim", map[string]string{`scores gt 5`: "high", `not (scores gt 5)`: "none", `scores[value gt 5]`: "high"})
	wantSelections(t, d, "memority", map[string]string{`scores > 5`: "", `NOT scores > 5`: "low none", `scores != 9`: "low none"})
	wantSelections(t, d, "entra", map[string]string{`user.scores -all (_ -ge 5)`: "none", `-not (user.scores -all (_ -ge 5))`: "low"})
}

func TestNumbersStayExact(t *testing.T) {
	d := ruletest.New(t, person("a", "", "exLevel: 9007199254740993")+person("b", "", "exLevel: -2.50")+person("c", "", "exLevel: NaN"))
	wantSelections(t, d, "scim", map[string]string{
		`job_level eq 9007199254740992`: "", `job_level gt 9007199254740992`: "a", `job_level eq -25e-1`: "b", `job_level ne 0`: "a b",
	})
}

func TestTypeMismatches(t *testing.T) {
	d := ruletest.New(t, "")
	for _, c := range [][3]string{
		{"scim", `title eq 5`, `"title" has type string, but this is a number`},
		{"scim", `title eq true`, `but this is a boolean`},
		{"scim", `job_level eq "high"`, `but this is no number`},
		{"scim", `job_level co "1"`, `which is not text`},
		{"scim", `active gt "false"`, `has type boolean, which cannot be put in order`},
		{"scim", `jpegPhoto gt "AA=="`, `has type binary, which cannot be put in order`},
		{"scim", `active eq "maybe"`, `neither true nor false`},
		{"scim", `hire_date gt 20240101`, `no date or time`},
		{"scim", `title.length eq 1`, `has no part "length"`},
		{"scim", `emails[primary eq true]`, `use type or value`},
		{"scim", `name.familyNmae pr`, `did you mean "name.familyName"?`},
		{"veza", `Title pr`, `did you mean "title"?`},
		{"memority", `title IN THE PAST`, `is no date or time`},
		{"memority", `title <<= 'a'`, `has no hierarchy`},
		{"memority", `hire_date IN LAST '3 months'`, `not an ISO 8601 duration`},
		{"memority", `hire_date IN LAST ''`, `not an ISO 8601 duration`},
		{"memority", `dimensions CONTAINS '{a}'`, `not valid JSON`},
		{"memority", `hasBadgeMatching(())`, `add a [[relation]] with function = "hasBadgeMatching"`},
		{"knox", `user.job_level == user.title`, `cannot be compared like this`},
		{"knox", `Utils.dateCompare(user.title, '2024-01-01', GT, 0)`, `is no date or time`},
		{"entra", `user.title -ge system.now`, `but this is a time`},
		{"entra", `user.title -match "a(?=b)"`, `no lookaround`},
	} {
		wantFault(t, d, c[0], c[1], c[2])
	}
}

func TestComputedValues(t *testing.T) {
	d := ruletest.New(t, person("ann", "", "givenName: Ann", "sn: Straße", "mail: ann@a@example.com", "exLevel: 3", "exScore: 4", "exScore: x")+
		person("bob", "", "givenName: Robert", "exLevel: 3", "exScore: 2"))
	wantSelections(t, d, "knox", map[string]string{
		`user.firstName.toLowerCase() == user.userId`:     "ann",
		`user.lastName.toUpperCase() == 'STRASSE'`:        "ann",
		`user.firstName + user.lastName == null`:          "bob",
		`user.firstName.substring(2, 5) != 'ber'`:         "ann",
		`user.emailUserName == 'ann' + '@a'`:              "ann",
		`user.firstName.replace('n', '') == ' A '.trim()`: "ann",
		`user.job_level < user.scores`:                    "ann",
		`!(user.job_level > user.scores)`:                 "",
		`2 < user.scores`:                                 "ann",
	})
}

func TestJSON(t *testing.T) {
	d := ruletest.New(t, person("a", "", `exDimensions: {"site": {"floor": 3.0, "open": true}, "tags": ["x", "y"], "none": null}`)+
		person("b", "", `exDimensions: [{"tags": "x"}, {"site": "{\"floor\": 3}"}]`)+person("bad", "", "exDimensions: {"))
	wantSelections(t, d, "memority", map[string]string{
		`dimensions CONTAINS '{"tags": ["y", "x"]}'`:     "a",
		`dimensions CONTAINS '{"tags": "x"}'`:            "",
		`dimensions CONTAINS '[{"tags": "x"}]'`:          "b",
		`dimensions CONTAINS '{"tags": ["X"]}'`:          "",
		`dimensions CONTAINS '{"site": {"floor": 3}}'`:   "a",
		`dimensions CONTAINS '{"site": {"floor": "3"}}'`: "",
		`NOT dimensions CONTAINS '{"none": null}'`:       "b",
		`dimensions.site.floor > 2`:                      "a",
		`dimensions.site.open = true`:                    "a",
		`dimensions.none IS NULL`:                        "a b",
	})
	wantSelections(t, d, "entra", map[string]string{`user.dimensions -any (_.Tags -eq "Y")`: "a"})
}

func TestGroupsAsValues(t *testing.T) {
	group := func(name string, members ...string) string {
		text := fmt.Sprintf("dn: cn=%s,dc=example,dc=com\nobjectClass: groupOfNames\ncn: %s\n", name, name)
		for _, member := range members {
			text += "member: uid=" + member + ",ou=people,dc=example,dc=com\n"
		}
		return text + "\n"
	}
	d := ruletest.New(t, person("a", "")+person("b", "", "l: Oslo")+person("c", "")+group("ops", "a", "b")+group("dev", "b"))
	d.Define(t, "cs", "cybozu", `user = "c"`)
	wantSelections(t, d, "veza", map[string]string{`groups pr`: "a b", `groups co "ops"`: "a b", `groups eq "ops"`: "a", `groups eq "cs"`: "c"})
	wantSelections(t, d, "scim", map[string]string{`groups.display sw "D"`: "b", `groups[display eq "cs" or value eq "dev"]`: "b c"})
	wantSelections(t, d, "entra", map[string]string{`user.memberof -all (group.objectId -in ["ops"])`: "a c"})
	run := d.MustBind(t, "entra", `user.memberof -any (group.objectId -in ["ops"]) -and user.city -eq "oslo"`)
	if got := d.Logins(run.Selection(t).Members); fmt.Sprint(got) != "[b]" || run.Needs.AllGroups {
		t.Errorf("selects %v, and needs %+v", got, run.Needs)
	}
}

func TestActiveDirectoryValues(t *testing.T) {
	const guid, sid = "01020304-0506-0708-090a-0b0c0d0e0f10", "S-1-5-21-1-2-3-1104"
	binary := func(value string, _ bool) string { return base64.StdEncoding.EncodeToString([]byte(value)) }
	account := func(class, name string, lines ...string) string {
		return fmt.Sprintf("dn: CN=%s X,DC=x\nobjectClass: %s\nsAMAccountName: %s\n%s\n\n", name, class, name, strings.Join(lines, "\n"))
	}
	d := ruletest.NewAD(t,
		account("user", "zero", "userAccountControl: 512", "accountExpires: 0", "lastLogonTimestamp: 0",
			"objectGUID:: "+binary(directory.ParseGUID(guid)), "objectSid:: "+binary(directory.ParseSID(sid)))+
			account("user", "max", "userAccountControl: 66050", "accountExpires: 9223372036854775807", "manager: CN=zero X,DC=x")+
			account("user", "past", "accountExpires: 133604118000000000", "lastLogonTimestamp: 133604118000000000", "l: Oslo")+
			account("computer", "pc", "managedBy: cn=MAX x,dc=x", "lastLogonTimestamp: 133604118000000000"))
	wantSelections(t, d, "memority", map[string]string{
		`enabled = true`: "zero", `enabled = false`: "max",
		`enabledUntil IN THE PAST`: "past", `enabledUntil IN THE FUTURE`: "max zero", `enabledUntil IS NULL`: "max zero",
		`enabledUntil IN NEXT 'P100Y'`: "", `lastLogonTimestamp < '2024-05-17T09:30:01Z'`: "past",
	})
	wantSelections(t, d, "entra", map[string]string{
		`user.objectId -eq "` + strings.ToUpper(guid) + `"`: "zero", `user.onPremisesSecurityIdentifier -eq "` + sid + `"`: "zero",
		`Direct Reports for "` + guid + `"`: "max", `Direct Reports for "ZERO"`: "max", `Direct Reports for "cn=zero x,dc=x"`: "max",
	})
	wantSelections(t, d, "scim", map[string]string{`manager.value eq "` + guid + `"`: "max", `addresses[type eq "work" and locality eq "oslo"]`: "past"})
	wantSelections(t, d, "knox", map[string]string{`device.userId == 'max' && device.lastSeenDay > 700`: "pc"})
}

func TestVendorNamesShowTheLineToAdd(t *testing.T) {
	d := ruletest.New(t, "")
	d.Settings = rules.Settings{}
	for _, c := range [][3]string{
		{"knox", `user.enabled == '1'`, `under [properties]: enabled = { attribute = "ATTRIBUTE", type = "boolean" }`},
		{"knox", `device.security.isRooting == 'N'`, `under [devices.properties]: "security.isRooting" = "ATTRIBUTE"`},
		{"scim", `name.middleName pr`, `"name.middleName" = "ATTRIBUTE"`},
		{"scim", `ims[type eq "xmpp"]`, `ims = { type = "complex", values = { work = "ATTRIBUTE" } }`},
		{"veza", `roles co "a"`, `roles = { attribute = "ATTRIBUTE", list = true }`},
		{"memority", `rights = 'a'`, `rights = { attribute = "ATTRIBUTE", type = "right" }`},
		{"entra", `user.extensionAttribute15 -eq "a"`, `extensionAttribute15 = "ATTRIBUTE"`},
	} {
		wantFault(t, d, c[0], c[1], c[2])
	}
}

func TestForEachValues(t *testing.T) {
	d := ruletest.New(t, unit("top", "")+unit("Low", "ou=top,")+person("boss", "", "departmentNumber: SALES")+
		person("ann", "ou=Low,ou=top,", "departmentNumber: Sales", "departmentNumber: sales", "exLevel: 07", "exBirthDate: soon",
			"manager: UID=Boss,ou=people,dc=example,dc=com", "manager: cn=Gone,dc=example,dc=com"))
	for property, want := range map[string]string{
		"department": "Sales", "job_level": "7", "birthDate": "", "manager": "boss Gone", "organization": "Low top", "manager.department": "SALES",
	} {
		var got []string
		for _, value := range d.Read(t, property, "ann", true) {
			got = append(got, value.Text)
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s has the values %q, want %q", property, got, want)
		}
	}
	for _, c := range [][4]string{
		{"manager", "EQUALS", "manager", "ann"}, {"manager", "EQUALS", "id", "boss"},
		{"department", "EQUALS", "department", "ann boss"}, {"organization", "BELOW_OR_EQUALS", "securityOrganization", "ann"},
	} {
		d.Value = d.Read(t, c[0], "ann", false)[0]
		wantSelections(t, d, "memority", map[string]string{
			fmt.Sprintf(`<search:Prop op="%s" name="%s"><value script="true">OBJECT.id</value></search:Prop>`, c[1], c[2]): c[3],
		})
	}
}

func TestMover(t *testing.T) {
	d := ruletest.New(t, person("a", "")+person("b", ""))
	d.Movers = []string{"b"}
	wantSelections(t, d, "veza", map[string]string{`sys_attr__is_mover eq true`: "b", `sys_attr__is_mover eq false`: "a"})
}

// Each of these would take longer than the test may run, if the work multiplied.
func TestWorkDoesNotMultiply(t *testing.T) {
	d := ruletest.New(t, person("a", "", "exTag: x", "exTag: y", "exTag: z", "title: "+strings.Repeat("a", 200)))
	wantSelections(t, d, "entra", map[string]string{
		strings.Repeat(`user.tags -all _ -eq "q" -or `, 90) + `user.title -ne null`: "a",
	})
	wantSelections(t, d, "knox", map[string]string{
		"user.title" + strings.Repeat(`.replace('a', 'aaaaaaaa')`, 90) + ` != 'b'`: "",
		strings.Repeat("user.tags + ", 90) + `'' != 'b'`:                           "",
	})
	wantSelections(t, d, "memority", map[string]string{`title LIKE '` + strings.Repeat("*a", 100) + `*b'`: ""})
	wantFault(t, d, "entra", `user.title -match "`+strings.Repeat("a{1000}", 200)+`"`, "too large")
	wantFault(t, d, "knox", "user.title == 'a'"+strings.Repeat(`.replace('a', 'aaaaaaaa')`, 90), "more than 4096 bytes")
}
