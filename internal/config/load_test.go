package config

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"ldapd/internal/lab"
	"ldapd/rules"
)

// required has eight lines, and ends inside [upstream].
const required = `[users]
base = "ou=people,dc=example,dc=com"

[groups]
base = "ou=dynamic,dc=example,dc=com"

[upstream]
urls = ["ldaps://ldap.example.com"]
`

// write puts files in a new folder, and returns the path of ldapd.toml in it.
func write(t *testing.T, files map[string]string) string {
	t.Helper()
	folder := t.TempDir()
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(folder, "ldapd.toml")
}

func TestValuesAreNormalized(t *testing.T) {
	c := settings(t, "timezone = 'Asia/Tokyo'\n"+required+`
[server]
listen = "LDAP://:1389/"
proxy_protocol = ["10.0.0.5", "10.1.2.3/16", "::ffff:10.0.0.6"]
[sync]
mode = "POLL"
max_stale = "1d 12h"
[cache]
ttl = "0s"
[limits]
message_size = "64 KiB"
[log]
level = "warn"`)
	got := fmt.Sprint(c.Rules.Location, c.Upstream.URLs, c.Server.Listen, c.Server.ProxyProtocol, c.Sync,
		c.Cache.TTL, c.Limits.MessageSize, c.Limits.MessageSizeBeforeBind, c.Log.Level, c.Organizations.Base)
	want := "Asia/Tokyo [ldaps://ldap.example.com:636] [ldap://:1389] [10.0.0.5/32 10.1.0.0/16 10.0.0.6/32] " +
		"{poll 5s 0s 15m0s 36h0m0s} 0s 65536 65536 WARN ou=people,dc=example,dc=com"
	if got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestPropertiesInEveryForm(t *testing.T) {
	c := settings(t, required+`
[properties]
joinDate = "exHireDate"
type = "businessCategory"
tags = { attribute = "exTag", list = true, case_exact = true }
emails = { type = "complex", values = { work = "mail" } }
"wifi.name" = "exSSID"
network.ssid = "exSSID"
network.seen = { attribute = "exSeen", type = "days_since" }`)
	want := map[string]rules.Property{
		"joinDate":     {Attribute: "exHireDate"},
		"type":         {Attribute: "businessCategory"},
		"tags":         {Attribute: "exTag", List: true, CaseExact: true},
		"emails":       {Type: "complex", Values: map[string]string{"work": "mail"}},
		"wifi.name":    {Attribute: "exSSID"},
		"network.ssid": {Attribute: "exSSID"},
		"network.seen": {Attribute: "exSeen", Type: "days_since"},
	}
	if !reflect.DeepEqual(c.Rules.Properties, want) {
		t.Errorf("got %+v", c.Rules.Properties)
	}
}

func TestFileFromNotepad(t *testing.T) {
	utf16 := func(text string) string {
		saved, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n"))
		if err != nil {
			t.Fatal(err)
		}
		return saved
	}
	c, err := Load(write(t, map[string]string{
		"ldapd.toml": utf16(required + "bind_dn = 'cn=ldapd'\nbind_password_file = 'secret'\n[[group]]\nname = '営業'\nrule = '''\na\nb'''\n"),
		"secret":     utf16(" pässword \n\n"),
	}))
	if err != nil {
		t.Fatal(err)
	}
	if g := c.Group[0]; g.Name != "営業" || g.Rule != "a\nb" || c.Upstream.Password != " pässword " {
		t.Errorf("got %q, %q and the password %q", g.Name, g.Rule, string(c.Upstream.Password))
	}
}

func TestPasswordIsNeverShown(t *testing.T) {
	t.Setenv("TEST_PASSWORD", "hunter2")
	c := settings(t, required+"bind_dn = 'cn=ldapd'\nbind_password_env = 'TEST_PASSWORD'")
	if c.Upstream.Password != "hunter2" {
		t.Fatal("the password was not read")
	}
	var shown strings.Builder
	fmt.Fprintf(&shown, "%v %+v %#v", c, c, c.Upstream)
	slog.New(slog.NewJSONHandler(&shown, nil)).Info("settings", "password", c.Upstream.Password)
	if err := json.NewEncoder(&shown).Encode(c.Upstream.Password); err != nil {
		t.Fatal(err)
	}
	for _, line := range []string{
		"bind_password = hunter2", `bind_password = "hunter2`, `bind_password = "a\hunter2"`, `bind_password: "hunter2"`,
		`bind_password = ["hunter2"]`, `bind_pasword = "hunter2"`, `bind_password "hunter2"`,
		"[server]\nlisten = ['ldap://me:hunter2@host']",
	} {
		_, err := ParseFor(ToServe, "ldapd.toml", required+line)
		if err == nil {
			t.Errorf("%s was accepted", line)
		}
		shown.WriteString(details(err))
	}
	if strings.Contains(shown.String(), "hunter") {
		t.Errorf("the password is in:\n%s", &shown)
	}
}

func TestEachPurposeNeedsOnlyItsOwnFiles(t *testing.T) {
	path := write(t, map[string]string{"ldapd.toml": required +
		"bind_dn = 'cn=ldapd'\nbind_password_file = 'none'\n[server]\ntls_cert = 'none'\ntls_key = 'none'"})
	for purpose, want := range map[Purpose][2]int{ToServe: {2, 0}, ToQuery: {1, 0}, ToCheckOffline: {0, 2}, ToReadLDIF: {0, 0}} {
		c, err := LoadFor(purpose, path)
		got := [2]int{len(Faults(err)), 0}
		if c != nil {
			got[1] = len(c.Warnings)
		}
		if got != want {
			t.Errorf("purpose %d: got %v faults and warnings, want %v", purpose, got, want)
		}
	}
}

func TestCertificates(t *testing.T) {
	one, other := lab.NewCertificate(t), lab.NewCertificate(t)
	file := func(ca, key string) string {
		return required + fmt.Sprintf("ca_file = '%s'\n[server]\ntls_cert = '%s'\ntls_key = '%s'", ca, one.CertFile, key)
	}
	c, err := ParseFor(ToServe, "ldapd.toml", file(one.CAFile, one.KeyFile))
	if err != nil {
		t.Fatal(err)
	}
	if c.Upstream.TLS.RootCAs == nil || !c.Server.TLS.Certificate.Leaf.NotAfter.After(time.Now()) {
		t.Error("the certificates were not read")
	}
	_, err = ParseFor(ToServe, "ldapd.toml", file(one.KeyFile, other.KeyFile))
	for _, want := range []string{":9: upstream.ca_file:", "holds no certificate", ":11: server.tls_cert:", "does not match"} {
		if !strings.Contains(details(err), want) {
			t.Errorf("want %q in:\n%s", want, details(err))
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(required + "[[group]]\nname = 'a'\nrule = \"\"\"\n\\u00e9 \\\n = \"\"\"\"\nx = [{a.'b' = 1979-05-27 07:32:00Z}, # c\n]")
	f.Fuzz(func(t *testing.T, text string) {
		_, err := ParseFor(ToReadLDIF, "ldapd.toml", text)
		for _, fault := range Faults(err) {
			if fault.Line > 1+strings.Count(text, "\n") || strings.Contains(fault.Detail(), "\x1b") {
				t.Errorf("bad fault: %q", fault.Detail())
			}
		}
	})
}

func TestReadersThatAnyoneCanGoAroundGetAWarning(t *testing.T) {
	for settings, want := range map[string]int{"anonymous = true": 0, "readers = 'cn=app'": 0, "anonymous = true\nreaders = 'cn=app'": 1} {
		c, err := ParseFor(ToServe, "ldapd.toml", strings.Replace(required, "[groups]\n", "[groups]\n"+settings+"\n", 1))
		if err != nil {
			t.Fatal(err)
		}
		if len(c.Warnings) != want {
			t.Errorf("%q gave the warnings %v", settings, c.Warnings)
		}
	}
}
