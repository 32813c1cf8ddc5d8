package demo

import (
	_ "embed"
	"encoding/csv"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"ldapd/internal/admin/memory"
	"ldapd/internal/common/directory"
)

// password opens every account of the example company.
const password = "demo"

var (
	//go:embed company.ldif
	companyLDIF string
	//go:embed people.csv
	peopleCSV string
)

// The columns of people.csv.
const (
	login = iota
	firstName
	lastName
	unit
	title
	city
	contract
	manager
	daysSinceHired
	level
)

// Company builds the example directory. Hiring dates count back from now, so that rules
// about the present always have members.
func Company(now time.Time) ([]*directory.Entry, error) {
	entries, err := memory.ParseLDIF(companyLDIF)
	if err != nil {
		return nil, fmt.Errorf("company.ldif: %w", err)
	}
	rows, err := csv.NewReader(strings.NewReader(peopleCSV)).ReadAll()
	if err != nil {
		return nil, fmt.Errorf("people.csv: %w", err)
	}
	named := map[string]directory.DN{} // units by code, and people by login
	for _, e := range entries {
		named[e.DN.RDN().Value] = e.DN
	}
	for _, row := range rows[1:] {
		named[row[login]] = named[row[unit]].Child("uid", row[login])
		e, err := person(row, named, now)
		if err != nil {
			return nil, fmt.Errorf("people.csv: %s: %w", row[login], err)
		}
		entries = append(entries, e)
	}
	for _, e := range entries {
		e.Add("entryDN", e.DN.String())
		e.Add("entryUUID", uuid.NewSHA1(uuid.NameSpaceX500, []byte(e.DN.Key())).String())
		e.Add("createTimestamp", directory.FormatTime(now))
		e.Add("modifyTimestamp", directory.FormatTime(now))
	}
	return entries, nil
}

func person(row []string, named map[string]directory.DN, now time.Time) (*directory.Entry, error) {
	days, err := strconv.Atoi(row[daysSinceHired])
	if err != nil {
		return nil, err
	}
	e := &directory.Entry{DN: named[row[login]]}
	e.Add("objectClass", "inetOrgPerson", "examplePerson")
	e.Add("uid", row[login])
	e.Add("cn", row[firstName]+" "+row[lastName])
	e.Add("givenName", row[firstName])
	e.Add("sn", row[lastName])
	e.Add("mail", row[login]+"@example.com")
	e.Add("title", row[title])
	e.Add("l", row[city])
	e.Add("employeeType", row[contract])
	e.Add("hireDate", directory.FormatTime(now.AddDate(0, 0, -days)))
	e.Add("jobLevel", row[level])
	e.Add("userPassword", password)
	if row[manager] != "" {
		e.Add("manager", named[row[manager]].String())
	}
	return e, nil
}
