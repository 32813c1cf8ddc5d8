package memory

import (
	"errors"
	"testing"

	"ldapd/internal/common/directory"
)

// export lacks ou=people itself, as one made with a filter does.
const export = `dn: uid=a,ou=people,dc=example,dc=com
objectClass: inetOrgPerson
objectClass: staff
uid: a
userPassword: secret
level: 10
code: 007
active: TRUE
hired: 20200401000000Z
mentor: uid=b,ou=people,dc=example,dc=com

dn: uid=b,ou=people,dc=example,dc=com
objectClass: inetOrgPerson
uid: b
LEVEL: 9
code: 12

dn: cn=g,dc=example,dc=com
objectClass: groupOfNames
member: UID=B, ou=people,dc=example,dc=com
`

func search(t *testing.T, d *Directory, base, filter string, attributes ...string) (string, error) {
	t.Helper()
	var found []*directory.Entry
	q := directory.Query{Base: directory.MustDN(base), Scope: directory.ScopeSubtree, Filter: directory.MustFilter(filter), Attributes: attributes}
	err := d.Search(t.Context(), q, func(e *directory.Entry) error {
		found = append(found, e)
		return nil
	})
	return show(found), err
}

func TestSearch(t *testing.T) {
	d := New(mustParse(t, export))
	const a, b = `uid=a,ou=people,dc=example,dc=com [{"uid" ["a"]}]; `, `uid=b,ou=people,dc=example,dc=com [{"uid" ["b"]}]; `
	for filter, want := range map[string]string{
		"(objectClass=person)": a + b,
		"(objectClass=staff)":  a,
		"(level>=10)":          a,
		"(code=0*)":            a,
		"(mentor=UID=b, ou=People,dc=example,dc=com)": a,
		"(memberOf=cn=g,dc=example,dc=com)":           b,
		"(!(unknown=1))":                              "",
	} {
		if got, err := search(t, d, "ou=people,dc=example,dc=com", filter, "uid", "userPassword"); got != want || err != nil {
			t.Errorf("%s: got %s, %v", filter, got, err)
		}
	}
	if _, err := search(t, d, "ou=none,dc=example,dc=com", "(uid=*)"); !errors.Is(err, directory.ErrNoSuchBase) {
		t.Errorf("a missing base: got %v", err)
	}
}

func TestTypesAreGuessedFromAllValues(t *testing.T) {
	d := New(mustParse(t, export))
	for name, want := range map[string]string{"level": "number", "code": "string", "active": "boolean", "hired": "time", "mentor": "reference", "uid": ""} {
		if got := d.Guessed(name); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

func TestProfile(t *testing.T) {
	if p := New(mustParse(t, export)).Profile(); p.Product != directory.OpenLDAP || p.RootDSE.First("namingContexts") != "dc=example,dc=com" {
		t.Errorf("got %v", p.RootDSE)
	}
	d := New(mustParse(t, "dn: CN=A,CN=Users,DC=corp\nobjectClass: user\nobjectCategory: CN=Person,CN=Schema,CN=Configuration,DC=corp\n"))
	got, err := search(t, d, "DC=corp", "(objectCategory=person)", "1.1")
	if d.Profile().Product != directory.ActiveDirectory || got != "CN=A,CN=Users,DC=corp []; " || err != nil {
		t.Errorf("an ldifde export: got %s, %v", got, err)
	}
}
