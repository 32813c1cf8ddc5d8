package names

import (
	"fmt"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
)

const (
	unit     = "ou=Zürich," + lab.Suffix
	password = "User-secret-1"
)

// site is an upstream of any kind, with an empty unit.
type site struct {
	lab.Endpoint
	admin      lab.Account
	conn       *ldap.Conn
	login      string // the attribute
	userClass  string
	groupClass string
	secret     func(string) (attribute, value string)
}

func userPassword(password string) (attribute, value string) { return "userPassword", password }

func TestSlapd(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv})
	site{Endpoint: slapd.Endpoint, admin: lab.Admin, login: "uid", userClass: "inetOrgPerson", groupClass: "groupOfNames", secret: userPassword}.run(t)
}

func Test389(t *testing.T) {
	t.Parallel()
	dirsrv := lab.StartDirsrv(t, lab.DirsrvOptions{Plugins: lab.ContentSync})
	site{Endpoint: dirsrv.Endpoint, admin: lab.Admin, login: "uid", userClass: "inetOrgPerson", groupClass: "groupOfNames", secret: userPassword}.run(t)
}

func TestSamba(t *testing.T) {
	t.Parallel()
	samba := lab.StartSamba(t)
	unicodePwd := func(password string) (attribute, value string) {
		return "unicodePwd", strings.Join(strings.Split(`"`+password+`"`, ""), "\x00") + "\x00"
	}
	site{Endpoint: samba.Endpoint, admin: lab.DomainAdmin, login: "sAMAccountName", userClass: "user", groupClass: "group", secret: unicodePwd}.run(t)
}

func (s site) run(t *testing.T) {
	s.conn = s.Dial(t, s.admin)
	lab.Add(t, s.conn, unit, map[string][]string{"objectClass": {"organizationalUnit"}, "ou": {"Zürich"}})
	t.Run("letters", s.testLetters)
	t.Run("look-alikes", s.testLookAlikes)
}

func userDN(name string) string { return "cn=" + directory.EscapeDNValue(name) + "," + unit }

// addUser reports whether the upstream took the name for a new one.
func (s site) addUser(name, title string, more map[string]string) bool {
	request := ldap.NewAddRequest(userDN(name), nil)
	attribute, secret := s.secret(password)
	all := map[string]string{"objectClass": s.userClass, "cn": name, "sn": "any", s.login: name, "title": title, attribute: secret}
	if s.userClass == "user" {
		all["userAccountControl"] = "512"
	}
	for _, attributes := range []map[string]string{all, more} {
		for attribute, value := range attributes {
			request.Attribute(attribute, []string{value})
		}
	}
	return s.conn.Add(request) == nil
}

func (s site) config(groupSettings, groups string) string {
	return fmt.Sprintf(`
[upstream]
urls = [%q]
bind_dn = %q
bind_password = %q
[cache]
ttl = "1s"
[users]
base = %q
filter = "(objectClass=%s)"
[groups]
base = "ou=dynamic,%s"
syntax = "ldap"
%s
%s`, s.URL(), s.admin.DN, s.admin.Password, strings.ToUpper(unit), s.userClass, unit, groupSettings, groups)
}
