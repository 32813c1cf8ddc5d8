package veza_test

import "testing"

// The rules in this file are the examples of Veza's documentation.

func TestVendorOperators(t *testing.T) {
	language.Selects(t, company(t), map[string]string{
		`department eq "Engineering"`: "ada",
		`department eq "Sales"`:       "di",
		`status ne "Terminated"`:      "ada bare cy di",
		`email co "@company.com"`:     "ada bo",
		`email co ""`:                 "ada bo cy",
		`employee_id sw "EMP"`:        "ada",
		`email ew "@company.com"`:     "ada",
		`manager_id pr`:               "bo",

		`department_code eq 100`: "ada bo",
		`level ne 0`:             "ada bare bo di",
		`access_level lt 5`:      "cy",
		`risk_score le 50`:       "ada",
		`tenure_months gt 12`:    "di",
		`salary_grade ge 3`:      "ada bo di",
		`access_level pr`:        "ada bo cy di",

		`is_active eq true`:     "ada di",
		`is_contractor ne true`: "ada bare bo",
		`is_contractor pr`:      "ada cy di",

		`hire_date eq "2024-01-15T00:00:00Z"`:        "ada",
		`termination_date lt "2024-06-01T00:00:00Z"`: "bo",
		`start_date le "2024-12-31T23:59:59Z"`:       "ada bo di",
		`hire_date gt "2023-01-01T00:00:00Z"`:        "ada cy di",
		`last_login ge "2024-01-01T00:00:00Z"`:       "ada",
		`termination_date pr`:                        "bo cy di",

		`employee_types co "Full Time"`: "ada bo di",
		`roles eq "Admin"`:              "ada",
		`tags ne "deprecated"`:          "bare bo cy di",
		`groups pr`:                     "ada di",

		`is_active eq true and department eq "IT"`:          "",
		`department eq "IT" or department eq "Engineering"`: "ada bo",
		`not(status eq "Terminated")`:                       "ada bare cy di",
		`not(status eq "Active")`:                           "bare bo cy di",
		`status ne "Active"`:                                "bare bo cy di",
	})
}

func TestVendorPatterns(t *testing.T) {
	language.Selects(t, company(t), map[string]string{
		`employee_types co "Full Time" and (department eq "Engineering" or department eq "IT")`:    "ada bo",
		`employee_types co "Full Time" and (department eq "Engineering" or department eq "Sales")`: "ada di",
		`is_active eq true and job_level ge 3 and hire_date gt "2024-01-01T00:00:00Z"`:             "ada",
		`is_contractor eq true and location sw "US-"`:                                              "cy",

		`sys_attr__is_mover eq true and is_active eq true`:                                   "ada",
		`sys_attr__is_mover eq true and department eq "Engineering"`:                         "ada",
		`sys_attr__is_mover eq true and is_active eq true and employee_types co "Full Time"`: "ada",

		`employment_status eq "Terminated"`:                                                         "bo",
		`is_active eq false and is_contractor eq true`:                                              "cy",
		`termination_date le "2024-12-31T23:59:59Z" and termination_date gt "2024-01-01T00:00:00Z"`: "bo di",

		`department eq "Engineering" and job_level ge 5 and is_active eq true`:      "ada",
		`department eq "Engineering" and job_level ge 3 and is_active eq true`:      "ada",
		`location sw "EMEA-" and employee_types co "Full Time"`:                     "bo",
		`cost_center eq "CC-1000" and is_active eq true`:                            "ada",
		`(department eq "IT" or department eq "Engineering") and is_active eq true`: "ada",
		`department eq "IT" or (department eq "Engineering" and is_active eq true)`: "ada bo",
		`department eq "IT" or department eq "Engineering" and is_active eq true`:   "ada bo",
		`department ne "" and department eq "Engineering"`:                          "ada",
		`is_active eq true and department eq "Engineering"`:                         "ada",
	})
}
