package config

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"ldapd/rules"
)

func details(err error) string {
	var all strings.Builder
	for _, fault := range Faults(err) {
		all.WriteString(fault.Detail())
	}
	return all.String()
}

func TestEachMistakeGetsOneFaultAtItsLine(t *testing.T) {
	const group = "[[group]]\nname = 'a'\nrule = 'title = \"x\"'\n"
	// Each text follows the required settings, so its first line is line 9.
	for text, want := range map[string]string{
		"[[group]]\nadopt = 'vpn'\ninclude = 'a'":                                       `10: group.adopt: "vpn" is not a DN`,
		"[[group]]\nadopt = 'cn=vpn,dc=x'\ninclude = 'a'\ngid_number = 5":               `12: group "vpn": gid_number: an adopted entry stays the upstream's`,
		"[[group]]\nadopt = 'cn=vpn,dc=x'\ninclude = 'a'\nstored_members = 'kept'":      `12: group "vpn": stored_members: "kept" is not one of replace, keep`,
		group + "[[group]]\nadopt = 'CN=A,ou=dynamic,dc=example,dc=com'\ninclude = 'a'": `13: group "A": adopt: already used by the group "a"`,
		group + "stored_members = 'keep'":                                               `9: group "a": adopt: this setting is required`,
		group + "attributes = { mail = 5 }":                                             `12: group "a": mail: want text`,
		group + "attributes = { 'e mail' = 'x' }":                                       `12: group "a": e mail: "e mail" is not an attribute name`,
		"start_tsl = true":                  `9: upstream.start_tsl: unknown setting; did you mean "start_tls"?`,
		"password = 'x'":                    `9: upstream.password: unknown setting; did you mean "bind_password"?`,
		"read_only = true":                  "9: upstream.read_only: unknown setting; it belongs in [server]",
		"timezone = 'UTC'":                  "9: upstream.timezone: unknown setting; it belongs at the top level",
		"[limit]\nconnections = 5":          `9: limit: unknown setting; did you mean "limits"?`,
		"[cache]\nzzz = 5":                  "10: cache.zzz: unknown setting; the settings here are size, ttl",
		"start_tls = 'yes'":                 "9: upstream.start_tls: want true or false, found text in quotes",
		"timeout = 30":                      "9: upstream.timeout: want a duration",
		"timeout = '-1s'":                   `9: upstream.timeout: "-1s" is not a duration`,
		"timeout = '0s'":                    "9: upstream.timeout: the duration must be at least 1ms",
		"page_size = 0":                     "9: upstream.page_size: 0 is not between 1 and",
		"bind_dn = 'cn=x'":                  "7: upstream.bind_password_file: this setting is required",
		"bind_password = 'x'":               "7: upstream.bind_dn: this setting is required",
		"bind_dn = 'x'\nbind_password = ''": "10: upstream.bind_password: the password is empty",
		"bind_dn = 'x'\nbind_password_env = 'NO_SUCH_VARIABLE'": "10: upstream.bind_password_env: the environment variable NO_SUCH_VARIABLE is not set",
		"[server]\nlisten = [\n'ldap://a',\n'b:389',\n]":        `12: server.listen: "b:389" is not a URL; write "ldaps://b:389"`,
		"[server]\nlisten = ['ldap://a:70000']":                 "10: server.listen: the port of",
		"[server]\nlisten = ['http://a']":                       `10: server.listen: "http://a" does not begin with ldap://`,
		"[server]\nlisten = []":                                 "10: server.listen: the list is empty",
		"[server]\nlisten = ['ldaps://a']":                      "10: server.listen: an ldaps:// address needs tls_cert",
		"[server]\nrequire_tls = true":                          "10: server.require_tls: no client could connect",
		"[server]\ntls_cert = 'a'":                              "9: server.tls_key: this setting is required",
		"[server]\nproxy_protocol = true":                       "10: server.proxy_protocol: list the load balancers",
		"[[server]]":                                            "9: server: there is only one such table",
		"[http]\nlisten = 'http://a:80'":                        `10: http.listen: "http://a:80" is not a host and port`,
		"[limits]\nmessage_size = '2GB'":                        `10: limits.message_size: "2GB" is not above zero and below 2GB`,
		"[sync]\nmode = 'syncrep'":                              `10: sync.mode: "syncrep" is not one of auto, syncrepl, csn, dirsync, usn, poll; did you mean "syncrepl"?`,
		"[devices]\nbase = 'devices'":                           "10: devices.base: ",
		"[organizations]\nfilter = '(a=b'":                      "10: organizations.filter: ",
		"[properties]\na = 'b c'":                               `10: properties.a: "b c" is not an attribute name`,
		"[properties]\na = { atribute = 'b' }":                  `10: properties.a.atribute: unknown setting; did you mean "attribute"?`,
		"[properties]\na = { attribute = 'b', type = 'dat' }":   "10: properties.a: ",
		"[mover]\nproperties = ['title']":                       "9: mover.state_file: this setting is required",
		"[group]\nname = 'a'":                                   "9: group: write each one as [[group]]",
		"[[group]]\nname = 'a'":                                 `9: group "a": rule: this setting is required`,
		"[[group]]\nname = 'a'\nrules = 'x'":                    `11: group "a": rules: unknown setting; did you mean "rule"?`,
		"[[group]]\nname = 'a'\nrule = ' '":                     `11: group "a": rule: the rule is empty`,
		"[[group]]\nname = 'a'\nfor_each = 'title'":             `10: group "a": name: with for_each, the name needs {value}`,
		group + "[[group]]\nname = 'A'\ninclude = 'x'":          `13: group "A": name: already used by the group "a" on line 10`,
		group + "name = 'b'":                                    "12:1: not valid TOML",
		"[[group]]\nrule = \"title = \"x\"\"":                   "10:18: not valid TOML",
	} {
		_, err := ParseFor(ToServe, "ldapd.toml", required+text)
		if faults := Faults(err); len(faults) != 1 || !strings.HasPrefix(faults[0].Error(), "ldapd.toml:"+want) {
			t.Errorf("%s\n got: %v\nwant: ldapd.toml:%s", text, err, want)
		}
	}
}

func TestAllFaultsComeTogetherInOrder(t *testing.T) {
	_, err := ParseFor(ToServe, "ldapd.toml", `group = [
  { name = "a", rule = 'title in ("x"' }, # ] } "
  { name = "b", rule = """
[users]
""", "gid_number" = 0, syntax = "sql" },
]
[users]
bsae = "dc=x"
[upstream]
urls = 5`)
	var got []string
	for _, fault := range Faults(err) {
		got = append(got, fmt.Sprint(fault.Line, " ", fault.Group, " ", fault.Setting))
	}
	want := "0  groups.base,2 a ,5 b syntax,5 b gid_number,8  users.bsae,10  upstream.urls"
	if strings.Join(got, ",") != want {
		t.Errorf("got %q from:\n%s", got, details(err))
	}
}

func TestCaretPointsIntoTheFile(t *testing.T) {
	for rule, want := range map[string]string{
		`'a = "営業" and BAD = 1'`: `ldapd.toml:11:22: group "g": no such thing
     11 | rule = 'a = "営業" and BAD = 1'
        |                        ^^^
`,
		`"a = \"\u55b6\" and\tBAD"`: `ldapd.toml:11:29: group "g": no such thing
     11 | rule = "a = \"\u55b6\" and\tBAD"
        |                             ^^^
`,
		"\"\"\"\na = 1 \\\n  and\n\tBAD\"\"\"": `ldapd.toml:14:2: group "g": no such thing
     14 |  BAD"""
        |  ^^^
`,
		"'" + strings.Repeat("x", 500) + " BAD'": `ldapd.toml:11:510: group "g": no such thing
     11 | ...` + strings.Repeat("x", 59) + ` BAD'
        | ` + strings.Repeat(" ", 63) + "^^^\n",
	} {
		c, err := ParseFor(ToServe, "ldapd.toml", required+"[[group]]\nname = 'g'\nrule = "+rule)
		if err != nil {
			t.Fatal(err)
		}
		g := c.Group[0]
		at := strings.Index(g.Rule, "BAD")
		got := details(g.Fault("rule", &rules.Error{Text: g.Rule, Start: at, End: at + 3, Message: "no such thing"}))
		if got != want {
			t.Errorf("got:\n%swant:\n%s", got, want)
		}
	}
}

func TestOtherPackagesCanPlaceTheirErrors(t *testing.T) {
	c, err := ParseFor(ToServe, "ldapd.toml", required)
	if err != nil {
		t.Fatal(err)
	}
	cause := errors.New("no such entry")
	placed := c.Fault("users.base", cause)
	if placed.Error() != "ldapd.toml:2: users.base: no such entry" || !errors.Is(placed, cause) {
		t.Errorf("got %v", placed)
	}
	if got := Default().Fault("users.base", cause).Error(); got != "users.base: no such entry" {
		t.Errorf("without a file: got %s", got)
	}
}
