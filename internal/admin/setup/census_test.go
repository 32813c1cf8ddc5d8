package setup

import (
	"testing"

	"github.com/BurntSushi/toml"

	"ldapd/internal/admin/memory"
	"ldapd/internal/common/directory"
)

func TestExampleAndBase(t *testing.T) {
	const service = "dn: uid=ldapd,ou=services,dc=x\nuid: ldapd\n"
	for users, want := range map[string][3]string{
		"dn: uid=a,ou=t,ou=people,dc=x\ntitle: Ingénieur R&D\ndn: uid=b,ou=t,ou=people,dc=x\nuid: b\n": {"ou=people,dc=x", "title-ingénieur-r-d", `title in ("Ingénieur R&D")`},
		"dn: uid=a,ou=one,dc=x\ntitle: x\") or (\"\nl: Oslo\ndn: uid=b,ou=two,dc=x\nuid: b\n":          {"dc=x", "location-oslo", `l in ("Oslo")`},
		"dn: uid=a,dc=x\nuid: a\n": {"dc=x", "first-group", `user in ("a")`},
		"dn: cn=a,dc=x\ncn: a\n":   {"dc=x", "everyone", "(objectClass=*)"},
	} {
		entries, err := memory.ParseLDIF(service + users)
		if err != nil {
			t.Fatal(err)
		}
		c := newCensus(directory.OpenLDAP.StandardProfile(), "UID=ldapd,ou=services,dc=x")
		for _, e := range entries {
			c.add(e)
		}
		if got := [3]string{branchOf(c.ancestor, directory.MustDN("dc=x")).String(), c.example().Name, c.example().Rule}; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestQuotedTextReadsBack(t *testing.T) {
	for _, text := range []string{"plain", `EXAMPLE\ldapd`, `cn=O'Brien\2C "J"`, "two\nlines\\", "\x7f\""} {
		quoted, err := quote(text)
		if err != nil {
			t.Fatal(err)
		}
		var back struct{ Value string }
		if _, err := toml.Decode("value = "+quoted, &back); err != nil || back.Value != text {
			t.Errorf("%q became %s: %v", text, quoted, err)
		}
	}
}
