package console

import (
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestMembersAndExportsAreWhatLDAPGives(t *testing.T) {
	t.Parallel()
	s := start(t, options{entries: officeLDIF, more: withState(t) + "[brake]\ncount = 1\npercent = 1\n" +
		table(adopt(vpn), pilots+"exclude = ['jonas']\ninclude = ['anna']\n") + table(adopt(wheel), pilots+"stored_members = 'keep'\n") +
		table("name = 'porters'", "syntax = 'ldap'\nrule = '(title=Porter)'\n")})
	v, app := s.signedIn(lab.Sato), probe.Dial(t, s.ldapd.Addr, lab.App)
	s.hire("eve", "Eve Adams", "Porter")
	v.await("/history?group=porters", http.StatusOK, "joined")
	s.replace(employee("tom"), "title", "Clerk")
	s.replace(employee("anna"), "title", "Clerk")
	v.await("/", http.StatusOK, "porters is held")

	for _, c := range []struct {
		dn, list string
		// These are the columns of the list's values, in the group's export and in the review.
		inExport, inReview int
	}{{vpn, "member", 1, 8}, {wheel, "memberUid", 0, 1}, {virtual("porters"), "member", 1, 8}, {virtual("sales"), "member", 1, 8}} {
		served := app.Do(probe.Read(c.dn, c.list)).Values(c.list)
		assert.NotEmpty(t, served)
		assert.ElementsMatch(t, served, column(v.sheet(address("/group.csv", "name", c.dn)), c.inExport), c.dn)
		assert.ElementsMatch(t, served, column(v.sheet(address("/review.csv", "name", c.dn)), c.inReview), c.dn)
		assert.Equal(t, []string{fmt.Sprint(len(served))}, column(v.sheet(address("/groups.csv", "q", c.dn)), 2), c.dn)
		assert.Contains(t, v.get(address("/group", "name", c.dn)).text(), fmt.Sprint(len(served), " member"), c.dn)
		assert.ElementsMatch(t, served, column(v.sheet(address("/history.csv", "group", c.dn, "at", "now")), c.inExport+1), c.dn)
		assert.Equal(t, len(served), s.groupIn(c.dn, "check").Count, c.dn)
		for _, args := range [][]string{{"preview", c.dn}, {"review", c.dn}, {"history", c.dn, "--at", "now"}} {
			group, listed := s.groupIn(c.dn, args...), []string(nil)
			for _, m := range group.Members {
				listed = append(listed, map[string]string{"member": m.DN, "memberUid": m.Login}[c.list])
			}
			assert.ElementsMatch(t, served, listed, args)
			assert.Equal(t, len(served), group.Count, args)
		}
	}
	assert.Contains(t, column(v.sheet(address("/group.csv", "name", vpn)), 2), "Anna M. Smith")
	assert.Contains(t, v.get(address("/group", "name", wheel, "q", "roo")).text(), "Unit stored root is not a user Why")
	assert.Regexp(t, "now 2, and 2 who are not users.* The record begins with 4 members", v.get("/history?group=vpn").text())
	assert.Equal(t, s.command("review", "--csv"), v.get("/review.csv").body)

	for path, args := range map[string][]string{"/history.csv?group=porters": {"porters"}, "/history.csv?at=now&user=kenji": {"--at", "now", "--user", "kenji"}} {
		printed, sheet := strings.Split(strings.TrimSpace(s.command(slices.Concat([]string{"history", "--csv"}, args)...)), "\r\n"), strings.Split(v.get(path).body, "\r\n")
		assert.Greater(t, len(printed), 1, path)
		assert.Len(t, sheet, len(printed)+1, path)
		for i, line := range printed {
			assert.True(t, strings.HasPrefix(sheet[i], line+","), "%s\nis not the command's\n%s", sheet[i], line)
		}
	}
}

// reported is a group in a command's JSON.
type reported struct {
	DN        string
	Count     int
	Members   []struct{ Login, DN string }
	UsersOnly bool `json:"users_only"`
}

func (s *site) groupIn(dn string, args ...string) reported {
	s.t.Helper()
	var report struct{ Groups []reported }
	require.NoError(s.t, json.Unmarshal([]byte(s.command(append(args, "--json")...)), &report))
	i := slices.IndexFunc(report.Groups, func(g reported) bool { return g.DN == dn })
	require.GreaterOrEqual(s.t, i, 0, "%v has no %s", args, dn)
	return report.Groups[i]
}

func TestPagesOfAllMembershipsMakeUpTheExport(t *testing.T) {
	t.Parallel()
	v := start(t, options{more: withState(t)}).signedIn(lab.Sato)
	exported, shown := column(v.sheet("/history.csv?at=now"), 2), []string(nil)
	require.Greater(t, len(exported), 50)
	for page := 1; page <= (len(exported)+49)/50; page++ {
		shown = append(shown, captures(regexp.MustCompile(`wide muted"><bdi>([^<]*)`), v.get(fmt.Sprint("/history?at=now&page=", page)).body)...)
	}
	assert.Equal(t, strings.Join(exported, "\n"), html.UnescapeString(strings.Join(shown, "\n")))
}

func TestAMemberWhoIsNoUserLeavesDuringARestart(t *testing.T) {
	t.Parallel()
	s := start(t, options{entries: officeLDIF, more: withState(t) + table(adopt(wheel), pilots)})
	stamp := func() []string {
		return probe.Dial(t, s.ldapd.Addr, lab.App).Do(probe.Read(wheel, "modifyTimestamp")).Values("modifyTimestamp")
	}
	s.signedIn(lab.Sato).await("/history?group=wheel", http.StatusOK, "The record begins")
	before, then := stamp(), time.Now().Format(time.RFC3339Nano)
	s.more += "exclude = ['root']\n"
	s.ldapd.WriteConfig(t, s.config())
	s.ldapd.Restart()
	v := s.stranger()
	v.await("/readyz", http.StatusOK, "")
	assert.Greater(t, stamp()[0], before[0], "or SSSD would keep root")

	v = s.signedIn(lab.Sato)
	v.await(address("/history", "at", then), http.StatusOK, "other stored members, such as nested groups, are not recorded")
	assert.True(t, s.groupIn(wheel, "history", "--at", then).UsersOnly)
	assert.False(t, s.groupIn(wheel, "history", "--at", "now").UsersOnly)

	s.slapd.Kill()
	assert.Contains(t, v.get("/review?name=wheel").text(), "2 members", "in an outage")
}

func TestHistoryOfAGroupThatIsAdoptedTwice(t *testing.T) {
	t.Parallel()
	state := withState(t)
	s := start(t, options{entries: officeLDIF, more: state})
	v, served := s.signedIn(lab.Sato), map[string][]string{}
	for _, step := range []struct {
		table, lastEvent string
		members          []string
	}{
		{table(adopt(vpn), pilots+"exclude = ['jonas']\n"), "jonas left vpn the group was adopted", []string{"kenji"}},
		{"", "kenji left vpn the group was removed", nil},
		{table(adopt(vpn), pilots+"exclude = ['kenji']\n"), "jonas joined vpn the group was adopted again", []string{"jonas"}},
	} {
		s.more = state + step.table
		s.reload()
		v.await("/history?group=vpn", http.StatusOK, step.lastEvent)
		served[time.Now().Format(time.RFC3339Nano)] = step.members
	}
	assert.Len(t, column(v.sheet("/history.csv?group=vpn"), 0), 3)
	for at, members := range served {
		logins := column(v.sheet(address("/history.csv", "group", "vpn", "at", at)), 1)
		assert.ElementsMatch(t, members, slices.DeleteFunc(logins, func(login string) bool { return login == "" }), at)
	}
}
