package access

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestNoPasswordReachesTheLog(t *testing.T) {
	t.Parallel()
	const secret = "-secret" // ends every password, the service account's too
	slapd, ldapd := start(t, lab.SlapdOptions{Config: lab.SyncProv}, lab.Config{More: "[log]\nlevel = \"debug\"\nrequests = true"})
	requests := []probe.Request{
		probe.Bind(lab.Account{DN: lab.Sato.DN, Password: "wrong" + secret}), probe.Bind(lab.Account{Password: "nameless" + secret}),
		probe.BindVersion(4, lab.Sato), probe.SASLBind("PLAIN", "\x00sato\x00"+lab.Sato.Password),
		probe.Bind(lab.Account{DN: lab.Sato.DN, Password: strings.Repeat(secret, 10_000)}), probe.Bind(lab.Admin),
		probe.PasswordModify(lab.Sato.DN, lab.Sato.Password, "new"+secret), probe.Extended(probe.PasswordModifyOID, "garbled"+secret),
		probe.Replace(lab.U005.DN, "userPassword", "written"+secret), probe.Replace(sales, "userPassword", "virtual"+secret),
		probe.Add("uid=new,"+lab.People, map[string][]string{"objectClass": {"inetOrgPerson"}, "cn": {"n"}, "sn": {"n"}, "userPassword": {"added" + secret}}),
		probe.Compare(lab.U003.DN, "userPassword", lab.U003.Password), probe.Find(lab.People, "(userPassword="+lab.U003.Password+")", "*"),
		probe.Compare(sales, "2.5.4.35", "virtual"+secret), probe.Find(lab.People, "(&(uid=sato)(!(USERPASSWORD;x-a=*"+secret+"*)))"),
		probe.Find(lab.People, "(:octetStringMatch:=any"+secret+")"), probe.Read(lab.Sato.DN, "userPassword"),
	}
	admin, duringOutage := probe.Dial(t, ldapd.Addr, lab.Admin), map[*probe.Conn]probe.Request{}
	for _, request := range requests {
		admin.Do(request)
		duringOutage[probe.Dial(t, ldapd.Addr, lab.Admin)] = request
	}
	for _, addr := range []string{ldapd.Addr, ldapd.TLSAddr} { // a bind that is cut short, and one to the wrong port
		client := probe.Dial(t, addr, lab.Anonymous)
		client.SendBytes("\x30\x13\x02\x01\x01\x60\x0e\x02\x01\x03\x04\x00\x80\x7f" + secret)
	}
	ldapd.AwaitLog("client refused", 1)
	ldapd.AwaitLog("handshake failed", 1)

	lab.Replace(t, slapd.Dial(t, lab.Admin), lab.Service.DN, "userPassword", "rotated"+secret)
	slapd.Kill()
	for client, request := range duringOutage {
		client.Do(request)
	}
	slapd.Start()
	ldapd.AwaitLog("the service account was refused", 1)
	requireBadFilesKeepTheirPassword(t, ldapd, slapd)
	ldapd.Stop()

	require.Contains(t, ldapd.Log(), "level=DEBUG")
	require.Contains(t, ldapd.Log(), `filter="(userPassword=[hidden])" result=6`)
	bytes := []byte(secret)
	for _, form := range []string{secret, hex.EncodeToString(bytes), strings.Trim(fmt.Sprintf("%d", bytes), "[]"), base64.StdEncoding.EncodeToString([]byte(lab.Service.Password))} {
		require.NotContains(t, ldapd.Log(), form)
	}
}

// A message about a file likes to quote the line at fault.
func requireBadFilesKeepTheirPassword(t *testing.T, ldapd *lab.Ldapd, slapd *lab.Slapd) {
	good := lab.Config{URLs: []string{slapd.URL()}, Groups: lab.ExampleGroups(t), More: "[log]\nlevel = \"debug\""}.TOML(t)
	line := fmt.Sprintf("bind_password = %q", lab.Service.Password)
	for _, bad := range []string{
		`bind_password = "stale-secret"`, `bind_password = bare-secret`, `bind_password = "open-secret`, `bind_password = "a\q-secret"`,
		`bind_password = "quo"ted-secret"`, `bind_pasword = "typo-secret"`, `bind_password = ["list-secret", 1]`, line + "\n" + line,
	} {
		ldapd.TryReload(t, strings.Replace(good, line, bad, 1), "reload failed")
	}
}

// event holds the fields of the lines that auditors look for.
type event struct {
	Msg, Name, Group, Member string
	Result                   int
}

func TestBindsAndMembershipChangesAreStructuredEvents(t *testing.T) {
	t.Parallel()
	const forged = "cn=x\n{\"msg\":\"member joined\"}"
	_, ldapd := start(t, lab.SlapdOptions{}, lab.Config{More: "[log]\nformat = \"json\""})
	client := probe.Dial(t, ldapd.Addr, lab.Sato)
	client.Do(probe.Bind(lab.Account{DN: forged, Password: "wrong"}))
	client.Do(probe.Bind(lab.Account{DN: lab.U005.DN, Password: "wrong"}))
	client.Do(probe.BindVersion(4, lab.App))
	client.Do(probe.Bind(lab.Admin))
	client.Do(probe.Replace(lab.Sato.DN, "title", "Manager01"))
	client.Do(probe.Replace(lab.Sato.DN, "title", "Intern"))
	ldapd.AwaitLog("member left", 1)

	var events []event
	for line := range strings.Lines(ldapd.Log()) {
		var e event
		require.NoError(t, json.Unmarshal([]byte(line), &e), line)
		if e.Msg == "bind" {
			require.Contains(t, line, `"client":"127.0.0.1:`)
		}
		if e.Msg == "bind" || strings.HasPrefix(e.Msg, "member ") {
			events = append(events, e)
		}
	}
	require.Equal(t, []event{
		{Msg: "bind", Name: lab.Sato.DN}, {Msg: "bind", Name: forged, Result: 34}, {Msg: "bind", Name: lab.U005.DN, Result: 49},
		{Msg: "bind", Name: lab.App.DN, Result: 2}, {Msg: "bind", Name: lab.Admin.DN},
		{Msg: "member joined", Group: "Team Managers", Member: lab.Sato.DN}, {Msg: "member left", Group: "Team Managers", Member: lab.Sato.DN},
	}, events)
}
