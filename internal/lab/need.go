package lab

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// A Requirement is a program from outside the project that a test runs.
type Requirement struct {
	Packages string   // the Debian packages that provide it
	Files    []string // path patterns, or names to find on PATH; the first is the program
	Root     bool     // whether only root can run it
	Check    []string // a command that must succeed, for what a container may forbid even root
}

// The programs that .ci/run installs.
var (
	OpenLDAP   = Requirement{Packages: "slapd", Files: []string{"/usr/sbin/slapd", "/etc/ldap/schema/core.schema"}}
	LDAPUtils  = Requirement{Packages: "ldap-utils", Files: []string{"ldapsearch"}}
	Apache     = Requirement{Packages: "apache2 libaprutil1-ldap", Files: []string{"/usr/sbin/apache2", "/usr/lib/*/apr-util-1/apr_ldap-1.so"}}
	PostgreSQL = Requirement{Packages: "postgresql", Files: []string{"/usr/lib/postgresql/*/bin/postgres"}}
	Java       = Requirement{Packages: "default-jdk-headless", Files: []string{"/usr/bin/java", "/usr/bin/javac"}}
	Ldap3      = Requirement{Packages: "python3-ldap3", Files: []string{"/usr/bin/python3", "/usr/lib/python3/dist-packages/ldap3"}}
	PHP        = Requirement{Packages: "php-cli php-ldap", Files: []string{"/usr/bin/php", "/usr/lib/php/*/ldap.so"}}
	HAProxy    = Requirement{Packages: "haproxy", Files: []string{"/usr/sbin/haproxy"}}
	Chromium   = Requirement{Packages: "chromium", Files: []string{"chromium"}}
	Mount      = Requirement{Packages: "mount", Files: []string{"mount"}, Root: true, Check: []string{"unshare", "--mount", "true"}}
	SQLite     = Requirement{Packages: "sqlite3", Files: []string{"sqlite3"}}
	SASL       = Requirement{Packages: "libsasl2-modules", Files: []string{"/usr/lib/*/sasl2/libscram.so", "/usr/lib/*/sasl2/libplain.so"}}
	Kerberos   = Requirement{
		Packages: "krb5-kdc krb5-admin-server krb5-user libsasl2-modules-gssapi-mit",
		Files:    []string{"/usr/sbin/krb5kdc", "/usr/sbin/kadmin.local", "kinit", "/usr/lib/*/sasl2/libgssapiv2.so"},
	}
	SambaDC = Requirement{
		Packages: "samba-ad-dc samba-ad-provision samba-dsdb-modules samba-vfs-modules winbind",
		Files:    []string{"/usr/sbin/samba", "samba-tool", "/usr/share/samba/setup/provision.ldif"},
		Root:     true,
	}
	Directory389 = Requirement{Packages: "389-ds-base", Files: []string{"/usr/sbin/ns-slapd", "/usr/share/dirsrv/data/template-dse.ldif"}}
	FreeRADIUS   = Requirement{
		Packages: "freeradius freeradius-ldap freeradius-utils",
		Files:    []string{"/usr/sbin/freeradius", "/usr/lib/freeradius/rlm_ldap.so", "radclient"},
	}
	Nslcd   = onHost("nslcd and libnss-ldapd", "/usr/sbin/nslcd", unpacked+"/usr/lib/*/libnss_ldap.so.2")
	SSSD    = onHost("pamtester and sssd-ldap", unpacked+"/usr/sbin/sssd", "pamtester", "/usr/lib/*/libsss_idmap.so.0")
	Postfix = onHost("postfix-ldap", unpacked+"/usr/sbin/postmap", unpacked+"/usr/lib/postfix/postfix-ldap.so")
)

// Need returns the path of a required program. Where it is missing the test is
// skipped, or fails if CI=true, so that a green run there has left nothing out.
func Need(t T, r Requirement) string {
	t.Helper()
	path, ok := r.find()
	if ok {
		return path
	}
	reason := "needs Debian's " + r.Packages
	if r.Root {
		reason += ", and root"
	}
	if r.Check != nil {
		reason += " that may run `" + strings.Join(r.Check, " ") + "`"
	}
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s", reason)
	}
	noteSkipped(t, reason)
	t.Skipf("%s", reason)
	return ""
}

func (r Requirement) find() (string, bool) {
	for _, file := range r.Files {
		if locate(file) == "" {
			return "", false
		}
	}
	if r.Check != nil && exec.Command(r.Check[0], r.Check[1:]...).Run() != nil {
		return "", false
	}
	return locate(r.Files[0]), !r.Root || os.Geteuid() == 0
}

func locate(file string) string {
	if !strings.HasPrefix(file, "/") {
		path, _ := exec.LookPath(file)
		return path
	}
	if matches, _ := filepath.Glob(file); len(matches) > 0 {
		return matches[len(matches)-1]
	}
	return ""
}

// noteSkipped adds to the list that `make test` prints, since `go test` shows skips only with -v.
func noteSkipped(t T, reason string) {
	t.Helper()
	list := os.Getenv("LAB_SKIPPED")
	if list == "" {
		return
	}
	file, err := os.OpenFile(list, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	must(t, err)
	defer file.Close()
	_, err = fmt.Fprintln(file, reason)
	must(t, err)
}
