package lab

import (
	"fmt"
	"path/filepath"
	"slices"
)

// KDC is a running MIT Kerberos server for the realm EXAMPLE.COM.
type KDC struct {
	*Process
	env []string
}

// Nothing is looked up in DNS, and a server takes a ticket for any host that its keytab has.
const krb5Conf = `[libdefaults]
default_realm = EXAMPLE.COM
dns_lookup_kdc = false
dns_lookup_realm = false
dns_canonicalize_hostname = false
qualify_shortname = ""
rdns = false
udp_preference_limit = 1
ignore_acceptor_hostname = true

[realms]
EXAMPLE.COM = {
	kdc = %[1]s
	kdc_listen = ""
	kdc_tcp_listen = %[1]s
	database_name = %[2]s/principals
	key_stash_file = %[2]s/stash
}

[logging]
default = STDERR
`

// StartKDC starts a realm without principals.
func StartKDC(t T) *KDC {
	t.Helper()
	program, dir, addr := Need(t, Kerberos), Dir(t), FreeAddr(t)
	conf := WriteFile(t, dir, "krb5.conf", fmt.Sprintf(krb5Conf, addr, dir))
	env := []string{"KRB5_CONFIG=" + conf, "KRB5_KDC_PROFILE=" + conf, "KRB5RCACHEDIR=" + dir}
	Command{Args: []string{"/usr/sbin/kdb5_util", "create", "-s", "-P", "master-secret"}, Env: env}.Run(t)
	return &KDC{StartProcess(t, Command{Args: []string{program, "-n"}, Env: env, Ready: Listening(addr)}), env}
}

// Server adds a principal, and returns the environment of a server that has its key.
func (k *KDC) Server(t T, principal string) []string {
	t.Helper()
	return append(slices.Clip(k.env), "KRB5_KTNAME="+k.enrol(t, principal))
}

// Client adds a principal, and returns the environment of a client that has logged in as it.
func (k *KDC) Client(t T, principal string) []string {
	t.Helper()
	env := append(slices.Clip(k.env), "KRB5CCNAME="+filepath.Join(Dir(t), "tickets"))
	Command{Args: []string{"kinit", "-k", "-t", k.enrol(t, principal), principal}, Env: env}.Run(t)
	return env
}

// enrol returns a keytab.
func (k *KDC) enrol(t T, principal string) string {
	t.Helper()
	keytab := filepath.Join(Dir(t), "keytab")
	Command{Args: []string{"/usr/sbin/kadmin.local", "addprinc", "-randkey", principal}, Env: k.env}.Run(t)
	Command{Args: []string{"/usr/sbin/kadmin.local", "ktadd", "-k", keytab, principal}, Env: k.env}.Run(t)
	return keytab
}
