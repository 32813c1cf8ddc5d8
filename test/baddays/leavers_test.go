package baddays

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const (
	leftAsInactive = "left %s: they are inactive: users.active does not hold"
	backAsActive   = "joined %s: they are active again: users.active holds"
)

func startWithLeavers(t *testing.T, tables ...string) *site {
	t.Helper()
	s := prepare(t)
	s.users = `active = "(!(businessCategory=left))"`
	s.serve(tables...)
	return s
}

func (s *site) dismiss(users ...int) { s.set(users, "businessCategory", "Left") }

func including(users ...int) string {
	return fmt.Sprintf("include = [%s]", quoted(logins(users...)))
}

func quoted(names []string) (list string) {
	for _, name := range names {
		list += fmt.Sprintf("%q, ", name)
	}
	return list
}

func TestALeaverLosesWhatRulesAndIncludesGave(t *testing.T) {
	s := startWithLeavers(t, brake, table("staff", isStaff, including(1)), table("picked", "", including(0, 3)),
		table("as-{value}", "", `for_each = "employeeType"`), table("leavers", `businessCategory in ("left")`, "inactive = true"),
		table("unpicked", `group not in ("picked") and employeeType in ("staff")`, "inactive = true"))
	s.dismiss(0, 1)
	s.settle()
	s.requireMembers("staff", staff(1, 19)...)
	s.requireMembers("as-staff", staff(1, 19)...)
	s.requireMembers("picked", 3)
	s.requireMembers("leavers", 0, 1)
	s.requireMembers("unpicked", staff(1, 19)...)
	s.awaitHistory("staff", 0, fmt.Sprintf(leftAsInactive, "staff"))
	s.awaitHistory("staff", 1, fmt.Sprintf(leftAsInactive, "staff"))
	require.Contains(t, s.run("explain", "picked", company.Login(0)), "is not in picked: they are inactive")

	outside := loginsOf(s.ask(probe.Find(lab.People, "(&(uid=*)(!(memberOf="+dnOf("picked")+")))")).Names())
	require.NotContains(t, outside, company.Login(0), "leaving lifts no ban")
	require.Contains(t, outside, company.Login(1), "who was never in it")

	s.set([]int{0, 1}, "businessCategory")
	s.awaitMembers("staff", append(staff(0, 20), 1)...)
	s.awaitHistory("staff", 1, fmt.Sprintf(leftAsInactive, "staff"), fmt.Sprintf(backAsActive, "staff"))
}

func TestALeaverPassesWhileHeldForSomethingElse(t *testing.T) {
	s := startWithLeavers(t, brake, table("staff", isStaff, including(1)), table("inner", `group in ("staff")`))
	s.setUnseen(staff(0, 15), "employeeType")
	s.awaitHolds("staff +0 -15")
	s.dismiss(0, 1, 38)
	s.settle()
	s.requireMembers("staff", staff(1, 18)...)
	s.requireMembers("inner", staff(1, 18)...)
	s.awaitHolds("staff +0 -14")
	s.awaitHistory("staff", 0, fmt.Sprintf(leftAsInactive, "staff"))
}

func TestAFewLeaversAreNoMassChangeInASmallGroupThatIsHeld(t *testing.T) {
	s := startWithLeavers(t, "[brake]\ncount = 5\n", table("staff", isStaff), table("few", isStaff+" and user in ("+strings.TrimSuffix(quoted(logins(staff(0, 5)...)), ", ")+")"))
	s.setUnseen(staff(0, 15), "employeeType")
	s.awaitHolds("few +0 -5", "staff +0 -15")
	s.dismiss(staff(0, 4)...)
	s.awaitHolds("few +0 -1", "staff +0 -11")
}

func TestAnImportThatMakesManyInactiveIsHeld(t *testing.T) {
	odd := []int{1, 3, 5, 7, 9, 11}
	s := startWithLeavers(t, brake, table("staff", isStaff), table("picked", "", including(odd...)))
	hit := append(staff(0, 12), odd...)
	s.setUnseen(hit, "businessCategory", "left")
	s.awaitHolds("picked +0 -6", "staff +0 -12")
	s.requireMembers("picked", odd...)
	require.Contains(t, s.run("holds"), "they are inactive")

	s.set([]int{0}, "employeeType", "contractor") // another cause
	s.set([]int{1}, "businessCategory")           // a mend
	s.settle()
	s.requireMembers("staff", staff(1, 19)...)
	s.ldapd.Restart()
	s.awaitHolds("picked +0 -5", "staff +0 -11")

	s.run("release", "--all")
	s.awaitMembers("picked", 1)
	s.awaitMembers("staff", staff(12, 8)...)

	s.setEach(odd[1:], "businessCategory") // the flag is lost again
	s.awaitHolds("picked +2 -0")
	s.setEach(odd[4:5], "title", "other")
	s.ldapd.Restart()
	s.settle()
	s.requireMembers("picked", slices.Clone(odd[:4])...)
}

func TestAFilterThatCannotTellWhoIsActiveIsRefused(t *testing.T) {
	s := prepare(t)
	for filter, message := range map[string]string{
		"(!(employeType=x))": `did you mean "employeeType"`, "(title>=a)": "can never be decided", "(title=nobody)": "no user is active",
		"(!(memberOf=cn=left,dc=example,dc=com))": "cannot depend on groups", "(userPassword=*)": "holds passwords",
	} {
		s.users = fmt.Sprintf("active = %q", filter)
		out, status := lab.RunLdapd(t, s.config(), "check")
		require.Equal(t, 1, status, out)
		require.Contains(t, out, "users.active")
		require.Contains(t, out, message)
	}
}

func TestDiffCountsTheLeavesThatTheBrakeWouldHold(t *testing.T) {
	tables := []string{brake, table("staff", isStaff)}
	s := start(t, tables...)
	s.dismiss(staff(0, 12)...)
	s.settle()
	propose := func(tables ...string) string { return lab.WriteFile(t, lab.Dir(t), "next.toml", s.config(tables...)) }
	s.users = `active = "(!(businessCategory=left))"`
	s.requireFailure("12 leaves would pass --max-leaves 11", "diff", propose(tables...), "--max-leaves", "11")

	s.reload(tables...)
	s.awaitHolds("staff +0 -12")
	require.Contains(t, s.run("diff", propose(tables...), "--max-leaves", "0"), "Nobody would join or leave")
	s.requireFailure("12 leaves would pass", "diff", propose(table("staff", isStaff)), "--max-leaves", "0")
}
