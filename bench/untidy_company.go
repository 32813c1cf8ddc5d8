package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"ldapd/internal/lab"
)

// untidy is a company whose groups were kept by hand for years, and whose true reasons are known.
// The seed draws its shape too: the teams, how far the groups have drifted, and how many have left.
type untidy struct {
	*rand.Rand
	teams  []team
	staff  []*employee
	groups []*reasoned
	// These are shares of a group's rightful members.
	stale, missing float64
}

type team struct {
	division, name, code string
	head                 *employee
}

func (t *team) dn() string { return "ou=" + t.name + ",ou=" + t.division + "," + lab.People }

type employee struct {
	login                 string
	team                  *team
	manager               *employee
	title, city, contract string
	level                 int
	hired                 time.Time
	left                  bool
}

func (e *employee) dn() string { return "uid=" + e.login + "," + e.team.dn() }

// reasoned is a stored group. Its reason is nil if its members were picked one by one.
type reasoned struct {
	name   string
	reason func(*employee) bool
	stored map[string]bool
}

var (
	unitNames = []string{"Sales", "Engineering", "Finance", "Support", "Legal", "Operations", "Marketing", "Research"}
	areas     = []string{"Data", "Platform", "Account", "Product", "Field", "Quality", "Security", "Payroll", "Partner", "Network"}
	roles     = []string{"Engineer", "Analyst", "Specialist", "Manager", "Consultant", "Coordinator", "Director"}
	cities    = []string{"Berlin", "London", "Tokyo", "Austin", "Paris", "Pune", "Sydney"}
	contracts = []string{"Employee", "Employee", "Employee", "Employee", "Employee", "Employee", "Contractor", "Contractor", "Intern", "Part-time"}
	firstDay  = time.Date(2027, 1, 1, 9, 0, 0, 0, time.UTC)
)

func newUntidy(seed uint64, people int) *untidy {
	u := &untidy{Rand: rand.New(rand.NewPCG(seed, 22))}
	u.stale, u.missing = 0.02+0.06*u.Float64(), 0.04*u.Float64()
	for d, division := range unitNames[:5+u.IntN(4)] {
		for n := range 3 + u.IntN(4) {
			u.teams = append(u.teams, team{division: division, name: fmt.Sprint(division, "-", n), code: fmt.Sprint(1000*(d+1) + 10*n)})
		}
	}
	gone := 0.05 + 0.15*u.Float64()
	for i := range u.teams {
		u.teams[i].head = u.hire(firstDay.AddDate(-10, 0, 0))
		u.teams[i].head.team, u.teams[i].head.manager = &u.teams[i], nil
	}
	for i := range u.teams { // reporting lines cross the units
		if i >= 4 {
			u.teams[i].head.manager = u.teams[u.IntN(4)].head
		}
	}
	for len(u.staff) < people {
		u.hire(firstDay.AddDate(0, 0, -1-u.IntN(3650))).left = u.Float64() < gone
	}
	for i := range 12 {
		u.staff[len(u.teams)+i].title, u.staff[len(u.teams)+i].left = "Vice President", false
	}
	u.addReasons()
	u.addPicked()
	return u
}

// skewed favours the first of a list.
func (u *untidy) skewed(list []string) string {
	return list[min(u.IntN(len(list)), u.IntN(len(list)+2))]
}

func (u *untidy) hire(day time.Time) *employee {
	e := &employee{login: fmt.Sprintf("p%05d", len(u.staff)), contract: contracts[u.IntN(len(contracts))], hired: day}
	u.place(e)
	u.staff = append(u.staff, e)
	return e
}

func (u *untidy) place(e *employee) {
	e.team, e.city, e.level = &u.teams[u.IntN(len(u.teams))], u.skewed(cities), 1+min(u.IntN(9), u.IntN(11))
	e.manager = e.team.head
	e.title = []string{"", "", "", "Senior ", "Sr. ", "Lead ", "Junior "}[u.IntN(7)] + u.skewed(areas) + " " + u.skewed(roles)
	if strings.HasSuffix(e.title, "Engineer") || strings.HasSuffix(e.title, "Analyst") {
		e.title += []string{"", "", " II", " III", " (Remote)"}[u.IntN(5)]
	}
	if u.IntN(15) == 0 {
		e.title = strings.ToUpper(e.title)
	}
}

func (u *untidy) addReasons() {
	titled := func(test func(string, string) bool, words string) func(*employee) bool {
		return func(e *employee) bool { return test(strings.ToLower(e.title), strings.ToLower(words)) }
	}
	for i := range u.teams {
		t := &u.teams[i]
		u.store("team-"+t.name, func(e *employee) bool { return e.team == t })
		if i < 4 {
			u.store("org-"+t.head.login, func(e *employee) bool {
				return e.manager != nil && (e.manager == t.head || e.manager.manager == t.head)
			})
		}
		if !strings.HasSuffix(t.name, "-0") {
			continue
		}
		in, city, other := func(e *employee) bool { return e.team.division == t.division }, cities[u.IntN(3)], &u.teams[u.IntN(len(u.teams))]
		u.store(t.division, in)
		u.store(t.division+"-"+city, func(e *employee) bool { return in(e) && e.city == city })
		u.store(t.division+"-staff", func(e *employee) bool { return in(e) && e.contract != "Contractor" })
		u.store(t.division+"-managers", func(e *employee) bool { return in(e) && titled(strings.HasSuffix, "Manager")(e) })
		u.store(t.division+"-share", func(e *employee) bool { return in(e) || e.team == other })
	}
	for _, city := range cities {
		u.store("office-"+city, func(e *employee) bool { return e.city == city })
		u.store("payroll-"+city, func(e *employee) bool { return e.city == city && e.contract == "Employee" })
	}
	for _, role := range roles {
		u.store("role-"+role, titled(strings.Contains, role))
	}
	for _, area := range areas[:5] {
		u.store("guild-"+area, titled(strings.Contains, area))
	}
	for _, level := range []int{4, 6, 7} {
		u.store(fmt.Sprint("level-", level), func(e *employee) bool { return e.level >= level })
	}
	since := firstDay.AddDate(-1-u.IntN(4), -u.IntN(12), 0)
	u.store("new-terms", func(e *employee) bool { return !e.hired.Before(since) })
	u.store("old-pension", func(e *employee) bool { return e.hired.Before(since) && e.contract == "Employee" })
	u.store("middle-levels", func(e *employee) bool { return e.level >= 3 && e.level <= 6 })
	u.store("leadership", func(e *employee) bool {
		return titled(strings.HasSuffix, "Manager")(e) || titled(strings.HasSuffix, "Director")(e)
	})
	u.store("builders", func(e *employee) bool {
		return titled(strings.Contains, "Engineer")(e) && e.contract != "Contractor" && e.contract != "Intern"
	})
	u.store("senior-berlin", func(e *employee) bool { return e.level >= 5 && e.city == "Berlin" })
	u.store("cost-centres", func(e *employee) bool { return e.team.code >= "2010" && e.team.code <= "4010" })
	u.store("leads", titled(strings.HasPrefix, "Lead "))
	u.store("data-analysts", titled(strings.Contains, "Data Analyst"))
	u.store("not-sales", func(e *employee) bool { return e.team.division != "Sales" })
	u.store("finance-or-top", func(e *employee) bool { return e.team.division == "Finance" || e.level >= 8 })
	u.store("everyone", func(*employee) bool { return true })
}

// store lets a group drift: most leavers stay in it, some were never added, and some have moved on.
func (u *untidy) store(name string, reason func(*employee) bool) {
	g, rightful := &reasoned{name, reason, map[string]bool{}}, 0
	for _, e := range u.staff {
		if reason(e) && u.Float64() >= u.missing && (!e.left || u.IntN(4) > 0) {
			g.stored[e.login], rightful = true, rightful+1
		}
	}
	for range int(u.stale*float64(rightful) + u.Float64()) {
		g.stored[u.staff[u.IntN(len(u.staff))].login] = true
	}
	if len(g.stored) > 0 {
		u.groups = append(u.groups, g)
	}
}

// addPicked adds projects of people from anywhere, and committees that are most of some small set.
func (u *untidy) addPicked() {
	pick := func(name string, from []*employee, count int) {
		g := &reasoned{name: name, stored: map[string]bool{}}
		for _, i := range u.Perm(len(from))[:count] {
			g.stored[from[i].login] = true
		}
		u.groups = append(u.groups, g)
	}
	where := func(test func(*employee) bool) []*employee {
		return slices.DeleteFunc(slices.Clone(u.staff), func(e *employee) bool { return !test(e) })
	}
	for n := range 20 {
		pick(fmt.Sprint("project-", n), u.staff, 3+u.IntN(40))
	}
	for n := range 5 {
		inTeam := where(func(e *employee) bool { return e.team == &u.teams[n] })
		pick(fmt.Sprint("on-call-", n), inTeam, max(1, len(inTeam)/3))
	}
	pick("board", where(func(e *employee) bool { return e.title == "Vice President" }), 10)
}

func (e *employee) attributes() map[string][]string {
	all := map[string][]string{
		"objectClass": {"inetOrgPerson", "exPerson"}, "uid": {e.login}, "cn": {e.login}, "sn": {e.login}, "title": {e.title}, "l": {e.city},
		"departmentNumber": {e.team.code}, "employeeType": {e.contract}, "exLevel": {fmt.Sprint(e.level)},
		"exHireDate": {e.hired.Format("20060102150405Z")}, "exActive": {strings.ToUpper(fmt.Sprint(!e.left))},
	}
	if e.manager != nil {
		all["manager"] = []string{e.manager.dn()}
	}
	return all
}

func (u *untidy) ldif() string {
	var out strings.Builder
	out.WriteString(lab.Company{}.LDIF())
	for _, t := range u.teams {
		if strings.HasSuffix(t.name, "-0") {
			fmt.Fprintf(&out, "dn: ou=%[1]s,%s\nobjectClass: organizationalUnit\nou: %[1]s\n\n", t.division, lab.People)
		}
		fmt.Fprintf(&out, "dn: %s\nobjectClass: organizationalUnit\nou: %s\n\n", t.dn(), t.name)
	}
	for _, e := range u.staff {
		fmt.Fprintf(&out, "dn: %s\n", e.dn())
		for name, values := range e.attributes() {
			fmt.Fprintf(&out, "%s: %s\n", name, strings.Join(values, "\n"+name+": "))
		}
		out.WriteString("\n")
	}
	for _, g := range u.groups {
		fmt.Fprintf(&out, "dn: cn=%[1]s,%s\nobjectClass: groupOfNames\ncn: %[1]s\n", g.name, lab.RealBase)
		for _, e := range u.staff {
			if g.stored[e.login] {
				fmt.Fprintf(&out, "member: %s\n", e.dn())
			}
		}
		out.WriteString("\n")
	}
	return out.String()
}
