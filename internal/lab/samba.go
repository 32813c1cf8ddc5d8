package lab

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"unicode/utf16"

	"github.com/go-ldap/ldap/v3"
)

// The Samba domain. Its naming context is Suffix.
const (
	Realm       = "example.com"
	Domain      = "EXAMPLE"
	DomainUsers = "CN=Users,DC=example,DC=com"
)

// DomainAdmin may do anything on a Samba.
var DomainAdmin = Account{"CN=Administrator," + DomainUsers, "Admin-secret-1"}

// Samba is a running Active Directory domain controller, with StartTLS and LDAPS.
// Simple binds need no TLS. All are copies of one domain, with its SID and invocation ID.
type Samba struct {
	*Process
	Endpoint
}

const smbConf = `[global]
netbios name = DC1
realm = ` + Realm + `
workgroup = ` + Domain + `
server role = active directory domain controller
server services = ldap
interfaces = %[1]s/8
bind interfaces only = yes
ldap server require strong auth = no
old password allowed period = 0
vfs objects = dfs_samba4 acl_xattr xattr_tdb
private dir = %[2]s/private
state directory = %[2]s/state
cache directory = %[2]s/cache
binddns dir = %[2]s/bind-dns
lock directory = %[2]s
pid directory = %[2]s
ncalrpc dir = %[2]s/ncalrpc
winbindd socket directory = %[2]s/winbindd
log file = %[2]s/log
tls cafile = %[3]s
tls certfile = %[4]s
tls keyfile = %[5]s

[sysvol]
path = %[2]s/state/sysvol

[netlogon]
path = %[2]s/state/sysvol
`

// StartSamba starts a domain controller. Samba's ports are fixed, so each gets a
// loopback address of its own.
func StartSamba(t T) *Samba {
	t.Helper()
	program, dir := Need(t, SambaDC), Dir(t)
	copyTemplate(t, "samba", dir, provision)
	addr := reserve(t, func() string { return fmt.Sprintf("127.89.%d.%d:389", rand.IntN(256), 1+rand.IntN(254)) })
	host, _, err := net.SplitHostPort(addr)
	must(t, err)
	certificate := NewCertificate(t, host)
	endpoint := Endpoint{Addr: addr, TLSAddr: net.JoinHostPort(host, "636"), TLS: certificate}
	conf := WriteFile(t, dir, "smb.conf", fmt.Sprintf(smbConf, host, dir, certificate.CAFile, certificate.CertFile, certificate.KeyFile))
	return &Samba{Endpoint: endpoint, Process: StartProcess(t, Command{
		Args:  []string{program, "-i", "-M", "single", "-s", conf},
		Ready: endpoint.answers,
	})}
}

// provision takes most of a start. Its result is kept for a day: well within the age at which its passwords expire.
func provision(t T, dir string) {
	t.Helper()
	Command{Args: []string{
		"samba-tool", "domain", "provision", "-s", WriteFile(t, Dir(t), "smb.conf", ""), "--targetdir", dir,
		"--realm", Realm, "--domain", Domain, "--host-name=dc1", "--server-role=dc", "--adminpass", DomainAdmin.Password,
		"--dns-backend=NONE", "--host-ip=127.0.0.1", "--option=interfaces=127.0.0.1", "--option=bind interfaces only=yes",
		"--option=server services=ldap", "--option=vfs objects=dfs_samba4 acl_xattr xattr_tdb",
	}}.Run(t)
}

// AddDomainUser creates an enabled user, whose UPN is login@Realm, over an
// administrator's connection. The attributes are added to the usual ones or replace them.
func AddDomainUser(t T, admin *ldap.Conn, dn, login string, attributes map[string][]string) Account {
	t.Helper()
	all := DomainUser(login)
	maps.Copy(all, attributes)
	Add(t, admin, dn, all)
	return Account{dn, userPassword}
}

const userPassword = "User-secret-1"

// DomainUser returns the attributes of an enabled user.
func DomainUser(login string) map[string][]string {
	return map[string][]string{
		"objectClass":        {"user"},
		"sAMAccountName":     {login},
		"userPrincipalName":  {login + "@" + Realm},
		"unicodePwd":         {unicodePwd(userPassword)},
		"userAccountControl": {"512"},
	}
}

// unicodePwd encodes a password as AD takes it: quoted, in UTF-16LE.
func unicodePwd(password string) string {
	var encoded []byte
	for _, unit := range utf16.Encode([]rune(`"` + password + `"`)) {
		encoded = binary.LittleEndian.AppendUint16(encoded, unit)
	}
	return string(encoded)
}
