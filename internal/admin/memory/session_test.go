package memory

import (
	"context"
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/config"
	"ldapd/internal/serve/server"
)

const (
	people = "ou=people,dc=example,dc=com"
	userA  = "uid=a," + people
)

func dial(t *testing.T) *ldap.Conn {
	t.Helper()
	d := New(mustParse(t, "dn: "+people+"\nobjectClass: organizationalUnit\n\n"+export))
	s, err := server.Start(server.Options{
		Server: config.Server{Listen: []string{"ldap://127.0.0.1:0"}},
		Limits: config.Default().Limits,
		Open:   func(string) server.Session { return d.Open() },
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Shutdown(context.Background()) })
	conn, err := ldap.DialURL(s.URLs()[0])
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	if err := conn.Bind(userA, "secret"); err != nil {
		t.Fatal(err)
	}
	return conn
}

func request(base string, scope, limit int, attributes ...string) *ldap.SearchRequest {
	return ldap.NewSearchRequest(base, scope, 0, limit, 0, false, "(objectClass=*)", attributes, nil)
}

func wantCode(t *testing.T, err error, code uint16) {
	t.Helper()
	if !ldap.IsErrorWithCode(err, code) {
		t.Errorf("got %v, want result %d", err, code)
	}
}

func TestAnonymousClientsReadOnlyTheRootDSE(t *testing.T) {
	conn := dial(t)
	wantCode(t, conn.Bind(userA, "wrong"), ldap.LDAPResultInvalidCredentials)
	_, err := conn.Search(request(people, ldap.ScopeWholeSubtree, 0))
	wantCode(t, err, ldap.LDAPResultInsufficientAccessRights)
	root, err := conn.Search(request("", ldap.ScopeBaseObject, 0, "namingContexts"))
	if err != nil || root.Entries[0].GetAttributeValue("namingContexts") != "dc=example,dc=com" {
		t.Errorf("got %v, %v", root, err)
	}
}

func TestPagesLimitsAndMissingEntries(t *testing.T) {
	conn := dial(t)
	if found, err := conn.SearchWithPaging(request(people, ldap.ScopeWholeSubtree, 0), 2); err != nil || len(found.Entries) != 3 {
		t.Errorf("got %v, %v", found, err)
	}
	_, err := conn.Search(request(people, ldap.ScopeWholeSubtree, 2))
	wantCode(t, err, ldap.LDAPResultSizeLimitExceeded)
	_, err = conn.Search(request("uid=none,"+people, ldap.ScopeBaseObject, 0))
	wantCode(t, err, ldap.LDAPResultNoSuchObject)
}

func TestModifyAndCompare(t *testing.T) {
	conn := dial(t)
	modify := ldap.NewModifyRequest(userA, nil)
	modify.Replace("title", []string{"one", "two"})
	modify.Add("title", []string{"three"})
	modify.Delete("title", []string{"ONE"})
	modify.Delete("code", nil)
	if err := conn.Modify(modify); err != nil {
		t.Fatal(err)
	}
	found, err := conn.Search(request(userA, ldap.ScopeBaseObject, 0, "*", "+"))
	if err != nil {
		t.Fatal(err)
	}
	if e := found.Entries[0]; !slices.Equal(e.GetAttributeValues("title"), []string{"two", "three"}) || e.GetAttributeValue("modifyTimestamp") == "" {
		t.Errorf("got %v", e.Attributes)
	}
	for value, want := range map[string]bool{"Two": true, "one": false} {
		if got, err := conn.Compare(userA, "title", value); got != want || err != nil {
			t.Errorf("compare with %s: got %v, %v", value, got, err)
		}
	}
	_, err = conn.Compare(userA, "code", "007")
	wantCode(t, err, ldap.LDAPResultNoSuchAttribute)

	modify.Replace("uid", []string{"b"})
	wantCode(t, conn.Modify(modify), ldap.LDAPResultUnwillingToPerform)
}
