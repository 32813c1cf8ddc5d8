package veza_test

import (
	_ "embed"
	"maps"
	"testing"

	"ldapd/rules"
	"ldapd/rules/internal/ruletest"
	"ldapd/rules/internal/veza"
)

var language = ruletest.Language{Syntax: "veza", Parse: veza.Parse, Print: veza.Print}

//go:embed testdata/directory.ldif
var entries string

func company(t *testing.T) *ruletest.Directory {
	d := ruletest.New(t, entries)
	d.Movers = []string{"ada", "bo"}
	maps.Copy(d.Settings.Properties, map[string]rules.Property{
		"department_code": {Attribute: "roomNumber", Type: "number"},
		"is_contractor":   {Attribute: "carLicense", Type: "boolean"},
		"roles":           {Attribute: "exRight", List: true},
	})
	for name, attribute := range map[string]string{
		"level": "exLevel", "access_level": "exLevel", "tenure_months": "exLevel", "salary_grade": "exLevel", "risk_score": "exScore",
		"start_date": "exHireDate", "termination_date": "exEndDate", "last_login": "exSeen",
		"employment_status": "exStatus", "cost_center": "exApplication",
	} {
		d.Settings.Properties[name] = rules.Property{Attribute: attribute}
	}
	return d
}

func TestExampleRules(t *testing.T) { ruletest.Cases(t, "veza") }

func TestMeaning(t *testing.T) {
	language.Selects(t, company(t), map[string]string{
		`department ne ""`:                          "ada bo cy di",
		`not(department ne "")`:                     "bare",
		`department eq ""`:                          "",
		`department eq null`:                        "bare",
		`department EQ "IT" OR NOT(email PR)`:       "bare bo di",
		`department co "Eng"`:                       "ada",
		`tags ne ""`:                                "ada bo",
		`tags co ""`:                                "ada bo",
		`job_level ne ""`:                           "ada bo cy di",
		`tags co "deprec"`:                          "",
		`not(tags co "deprecated")`:                 "bare cy di",
		`employee_types eq "Full Time"`:             "ada di",
		`employee_types ew "Remote"`:                "bo cy",
		`scores co 50`:                              "ada",
		`groups co "staff"`:                         "ada di",
		`manager.department eq "Engineering"`:       "bo",
		`not(is_active eq true) and job_level gt 0`: "bo",
		`sys_attr__is_mover eq false`:               "bare cy di",
		`hire_date eq "2024-01-15T09:00:00+09:00"`:  "ada",
		`hire_date le "2024-01-01"`:                 "bo di",
		"# a\r\n\t# \"b\r\nlevel gt 5\n# c\nand\n#\nlevel lt 13\n# d": "bo",
		"department ne \"\n# text, not a comment\" and level eq 0":    "cy",
	})
}

func TestPrint(t *testing.T) {
	language.Prints(t, map[string]string{
		"# why\nnot(a eq “#1”)": `not (a eq "#1")`,
		`a ne "" or a ne " "`:   `a pr or a ne " "`,
	})
}

func TestErrors(t *testing.T) {
	language.Refuses(t, company(t), map[string]string{
		`«Department» eq "IT"`:          `did you mean "department"?`,
		`«Is_Active» eq true`:           `did you mean "is_active"?`,
		`«sys_attr__is_leaver» eq true`: `sys_attr__is_leaver`,
		"# one\n# two\nlevel «>» 3":     `line 3, column 7`,
		`level gt 3 «#» senior`:         `a line of its own`,
		"# nothing else«»":              `expected an attribute`,
		"level gt 3\n\n«level» lt 9":    `expected the end of the rule`,
		`department eq «Sales»`:         `double quotes`,
		`is_active eq «"maybe"»`:        `boolean`,
		`hire_date gt «"01/15/2024"»`:   `no date`,
		`«level co "1"»`:                `number`,
	})
}

var grammar = ruletest.Grammar{
	"rule":     {"{term}", "{rule} and {rule}", "{rule}\n# or not\nor {rule}", "not({rule})", "({rule})"},
	"term":     {"{name} {operator} {string}", "{name} pr", "level ge 5", "sys_attr__is_mover ne true"},
	"name":     {"employee_types", "department", "tags", "manager.employee_types"},
	"operator": {"co", "eq", "ne", "sw", "ew", "lt"},
	"string":   {`"Full Time"`, `""`, `"deprecated"`, `"IT"`, `"\n# x"`},
}

func TestGeneratedRules(t *testing.T) { language.Generates(t, company(t), grammar) }

func FuzzParse(f *testing.F) {
	ruletest.Fuzz(f, "veza", "# movers\nsys_attr__is_mover eq true and not(tags eq “tag1”)\n# or\nor groups ne \"\"")
}
