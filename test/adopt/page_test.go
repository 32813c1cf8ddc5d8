package adopt

import (
	"fmt"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

var fenced = regexp.MustCompile("(?s)```(sh|toml)\n(.*?)```")

// TestThePage runs the commands of "Moving from stored groups" in order, on twenty people in sales and twenty in legal.
// A table takes the place of the one that came before it.
func TestThePage(t *testing.T) {
	t.Parallel()
	pusher := lab.Account{DN: "cn=ldapd-push,ou=services," + lab.Suffix, Password: "push-secret"}
	access := fmt.Sprintf("access to dn.exact=%q attrs=member by dn.exact=%q write by * break", group("vpn"), pusher.DN)
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Access: access, Config: lab.MemberOf})
	admin := slapd.Dial(t, lab.Admin)
	lab.Add(t, admin, pusher.DN, attributes{"objectClass": {"person"}, "cn": {"ldapd-push"}, "sn": {"push"}, "userPassword": {pusher.Password}})
	people := map[string][]string{}
	for _, unit := range []string{"sales", "legal"} {
		lab.Add(t, admin, "ou="+unit+","+lab.People, attributes{"objectClass": {"organizationalUnit"}, "ou": {unit}})
		for i := range 20 {
			login := fmt.Sprint(unit, i)
			people[unit] = append(people[unit], "uid="+login+",ou="+unit+","+lab.People)
			lab.Add(t, admin, people[unit][i], attributes{"objectClass": {"inetOrgPerson"}, "uid": {login}, "cn": {login}, "sn": {login}})
		}
	}
	drifted := append([]string{people["legal"][0]}, people["sales"][1:]...)
	lab.Add(t, admin, group("vpn"), attributes{"objectClass": {"groupOfNames"}, "cn": {"vpn"}, "member": drifted})

	dir, config, printed := lab.Dir(t), configFor(t, slapd, ""), ""
	lab.WriteFile(t, dir, "ldapd.toml", config)
	lab.WriteFile(t, dir, "push.password", pusher.Password)
	for _, block := range fenced.FindAllStringSubmatch(lab.ReadFile(t, lab.Path(t, "docs", "guides", "adopting.md")), -1) {
		if block[1] == "toml" {
			lab.WriteFile(t, dir, "ldapd.toml", config+block[2])
			continue
		}
		script := fmt.Sprintf("cd %q\nldapd() { %q \"$@\"; }\n%s", dir, lab.Binary(t), block[2])
		printed += lab.Command{Args: []string{"sh", "-ec", script}}.Run(t)
	}
	require.Contains(t, lab.ReadFile(t, filepath.Join(dir, "next.toml")), "adopt = ")
	require.Contains(t, printed, "Nobody would join or leave any group.")
	require.Contains(t, lab.ReadFile(t, filepath.Join(dir, "access.csv")), "vpn,legal0,legal0,,exception")
	require.Contains(t, printed, "Against the stored members: 1 join, 1 leave")
	require.Contains(t, lab.ReadFile(t, filepath.Join(dir, "changes.ldif")), "delete: member\nmember: "+people["legal"][0])
	require.ElementsMatch(t, people["sales"], probe.Dial(t, slapd.Addr, lab.App).Do(probe.Read(group("vpn"), "member")).Values("member"))
}
