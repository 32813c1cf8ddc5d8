package main

import (
	"path/filepath"
	"strings"
	"testing"

	"ldapd/internal/lab"
)

func TestInitOnActiveDirectory(t *testing.T) {
	samba := lab.StartSamba(t)
	admin := samba.Dial(t, lab.DomainAdmin)
	lab.Add(t, admin, "OU=Staff,"+lab.Suffix, map[string][]string{"objectClass": {"organizationalUnit"}})
	service := lab.AddDomainUser(t, admin, "CN=ldapd,"+lab.DomainUsers, "ldapd", nil)
	for login, department := range map[string]string{"ann": "R&D", "bob": "R&D", "eve": "Sales"} {
		lab.AddDomainUser(t, admin, "CN="+login+",OU=Staff,"+lab.Suffix, login, map[string][]string{"department": {department}})
	}
	path := filepath.Join(lab.Dir(t), "ldapd.toml")
	ldapd := func(want string, args ...string) {
		t.Helper()
		command := lab.Command{Args: append(append([]string{lab.Binary(t)}, args...), "-c", path), Env: []string{"PASSWORD=" + service.Password}}
		if got := command.Run(t); !strings.Contains(got, want) {
			t.Errorf("want %q in:\n%s", want, got)
		}
	}
	ldapd("Found Active Directory", "init", samba.TLSURL(), "--ca-file", samba.TLS.CAFile, "--bind-dn", lab.Domain+`\ldapd`, "--password-env", "PASSWORD")
	ldapd("department-r-d: 2 members\n  ann  CN=ann,OU=Staff,DC=example,DC=com\n", "preview", "department-r-d")
	ldapd(`has "Sales"`, "explain", "department-r-d", "eve")

	search := []string{lab.Need(t, lab.LDAPUtils), "-x", "-H", samba.URL(), "-D", service.DN, "-w", service.Password, "-b", lab.Suffix}
	export := lab.WriteFile(t, lab.Dir(t), "export.ldif", lab.Command{Args: search}.Run(t))
	ldapd("The rule: 1 member\n  eve ", "preview", "--ldif", export, "--rule", `group in ("Domain Users") and department in ("sales")`)
}
