package baddays

import (
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestHistory(t *testing.T) {
	before := time.Now()
	s := start(t, table("staff", isStaff+` and title not in ("intern")`))
	first := time.Now()
	s.setEach([]int{1}, "employeeType", "staff")
	s.setEach([]int{0}, "title", "intern")
	second := time.Now()
	require.NoError(t, s.admin.Del(ldap.NewDelRequest(company.User(2).DN, nil)))
	require.NoError(t, s.admin.ModifyDN(ldap.NewModifyDNRequest(company.User(1).DN, `uid=\=1\+1`, true, "")))
	s.settle()
	s.ldapd.Stop()
	s.slapd.Stop()

	s.awaitHistory("staff", 1, "joined staff: "+isStaff+" became true")
	s.awaitHistory("staff", 0, `left staff: title not in ("intern") became false`)
	s.awaitHistory("staff", 2, "left staff: the entry was deleted, or is no longer among the users")
	assert.Regexp(t, `from the beginning +was in +staff`, s.run("history", "--user", company.User(0).DN))

	assert.Regexp(t, `:\n +u0000000 +was in +staff\n$`, s.run("history", "--user", company.Login(0), "--at", first.Format(time.RFC3339Nano)))
	assert.Contains(t, s.run("history", "staff", "--user", company.Login(0), "--at", "now"), "No memberships")

	assert.Equal(t, logins(staff(0, 20)...), s.membersAt("staff", first))
	assert.Equal(t, logins(append([]int{1}, staff(1, 19)...)...), s.membersAt(dnOf("STAFF"), second), "under the names of that time")
	assert.Contains(t, s.run("history", "staff", "--at", "now", "--csv"), "\r\nstaff,'=1+1,")
	assert.Len(t, strings.Split(s.run("history", "staff", "--csv"), "\r\n"), 5)

	s.requireFailure("before the record begins", "history", "staff", "--at", before.Format(time.RFC3339Nano))
	s.requireFailure("in the future", "history", "staff", "--at", "2999-01-01")
	s.requireFailure("is not a date", "history", "staff", "--at", "tuesday")
	s.requireFailure("no user with the login", "history", "--user", "nobody")
}

func TestAKillAtAnyMomentLosesNoChange(t *testing.T) {
	s := start(t, table("staff", isStaff))
	began := time.Now()
	for round := range 5 {
		s.set(staff(4*round, round), "employeeType")
		s.ldapd.Kill()
		s.set(staff(5*round, 4-round), "employeeType")
		s.ldapd.Start()
	}
	s.requireMembers("staff")
	var left []string
	for _, e := range s.report("history", "staff").Events {
		left = append(left, e.Login)
	}
	assert.ElementsMatch(t, logins(staff(0, 20)...), left)
	assert.Equal(t, logins(staff(0, 20)...), s.membersAt("staff", began))
}

func TestTimestampsAndRenamedUnitsSurviveARestart(t *testing.T) {
	s := start(t, table("staff", isStaff), table("quiet", `title in ("title5")`), table("team", `organization <= "team7"`))
	stamps := func(group string) []string {
		entry := s.ask(probe.Read(dnOf(group), "createTimestamp", "modifyTimestamp"))
		return append(entry.Values("createTimestamp"), entry.Values("modifyTimestamp")...)
	}
	for range 10 {
		s.setEach([]int{0}, "employeeType")
		s.setEach([]int{0}, "employeeType", "staff")
	}
	ahead, quiet := stamps("staff"), stamps("quiet")
	s.ldapd.Stop()
	require.NoError(t, s.admin.ModifyDN(ldap.NewModifyDNRequest("ou=team7,ou=division7,"+lab.People, "ou=renamed", true, "")))
	s.ldapd.Start()
	assert.Equal(t, ahead, stamps("staff"))
	assert.Equal(t, quiet, stamps("quiet"))
	s.requireMembers("team", 7)
	assert.Contains(t, s.run("check"), "was renamed")

	s.setEach([]int{0}, "employeeType")
	seen := stamps("staff")[1]
	await(t, "the leave to be written", logins(staff(1, 19)...), func() []string { return s.membersAt("staff", time.Now()) })
	s.setUnseen([]int{0}, "employeeType", "staff")
	assert.Greater(t, stamps("staff")[1], seen)
	s.requireMembers("team", 7)
}
