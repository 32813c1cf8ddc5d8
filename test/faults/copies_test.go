package faults

import (
	"fmt"
	"net"
	"regexp"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// cluster is two copies of ldapd with one database, behind the HAProxy file that ships in deploy/.
type cluster struct {
	lab.Endpoint
	copies  map[string]*lab.Ldapd
	slapd   *lab.Slapd
	db      *lab.Postgres
	haproxy *lab.Process
}

func startCluster(t *testing.T) cluster {
	haproxy, file := lab.Need(t, lab.HAProxy), lab.Path(t, "deploy", "haproxy.cfg")
	c := cluster{
		Endpoint: lab.Endpoint{Addr: lab.FreeAddr(t), TLSAddr: lab.FreeAddr(t), TLS: lab.NewCertificate(t)},
		copies:   map[string]*lab.Ldapd{},
		slapd:    lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv}),
		db:       lab.StartPostgres(t, lab.PostgresOptions{}),
	}
	env := []string{"LDAP_BIND=" + c.Addr, "LDAPS_BIND=" + c.TLSAddr}
	for _, name := range []string{"A", "B"} {
		config, web := exampleConfig(t, c.slapd.URL()), lab.FreeAddr(t)
		config.Server, config.More = `proxy_protocol = ["127.0.0.1"]`, fmt.Sprintf("[http]\nlisten = %q\n", web)
		config.More += fmt.Sprintf("[state]\ndir = %q\npostgres = %q", lab.Dir(t), lab.DatabaseURL(c.db.Addr))
		ldapd := lab.StartLdapdTLS(t, config.TOML(t), c.TLS)
		_, port, _ := net.SplitHostPort(web)
		c.copies[name], env = ldapd, append(env, name+"_LDAP="+ldapd.Addr, name+"_LDAPS="+ldapd.TLSAddr, name+"_HTTP_PORT="+port)
	}
	// None of the file's example addresses may stay in force.
	for _, preset := range regexp.MustCompile(`presetenv (\w+)`).FindAllStringSubmatch(lab.ReadFile(t, file), -1) {
		require.Contains(t, " "+strings.Join(env, " "), " "+preset[1]+"=")
	}
	global := lab.WriteFile(t, lab.Dir(t), "global.cfg", "global\n  maxconn 100\n  log stderr local0\n")
	c.haproxy = lab.StartProcess(t, lab.Command{Args: []string{haproxy, "-db", "-f", global, "-f", file}, Env: env, Ready: lab.Listening(c.TLSAddr)})
	return c
}

func (c cluster) requireLogins(t *testing.T) {
	t.Helper()
	for range 4 {
		plain, secure := probe.Dial(t, c.Addr, lab.Anonymous), probe.Dial(t, c.TLSAddr, lab.Anonymous)
		secure.Encrypt(c.TLS.ClientConfig())
		requireLogin(t, plain)
		requireLogin(t, secure)
	}
}

const proxyHeader = "PROXY TCP4 192.0.2.7 192.0.2.1 4711 389\r\n"

// groupsOf asks a copy directly, as the load balancer would.
func groupsOf(t *testing.T, ldapd *lab.Ldapd) probe.Answer {
	client := probe.Dial(t, ldapd.Addr, lab.Anonymous)
	defer client.Close()
	client.SendBytes(proxyHeader)
	require.Zero(t, client.Do(probe.Bind(lab.App)).Code)
	return client.Do(probe.Find(lab.VirtualBase, "(objectClass=*)", "*", "entryUUID", "entryDN"))
}

func TestTwoCopiesBehindHAProxy(t *testing.T) {
	t.Parallel()
	c := startCluster(t)
	a, b := c.copies["A"], c.copies["B"]
	c.requireLogins(t)
	for _, ldapd := range c.copies {
		require.Contains(t, ldapd.Log(), `name="`+lab.Sato.DN, "both copies take logins")
	}

	local := &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 9)}}
	conn, err := ldap.DialURL(c.URL(), ldap.DialWithDialer(local))
	require.NoError(t, err)
	defer conn.Close()
	require.NoError(t, conn.StartTLS(c.TLS.ClientConfig()))
	require.NoError(t, conn.Bind(lab.App.DN, lab.App.Password))
	require.Contains(t, a.Log()+b.Log(), "msg=bind client=127.0.0.9:", "the log names the client, not the load balancer")

	a.Kill()
	c.requireLogins(t)
	c.haproxy.AwaitLog("Server ldaps/a is DOWN", 1)

	// One copy learns of this change from its feed, and the other from a new load.
	lab.Replace(t, c.slapd.Dial(t, lab.Admin), lab.Sato.DN, "title", "Manager01")
	b.AwaitLog("member joined", 1)
	a.Start()
	c.haproxy.AwaitLog("Server ldaps/a is UP", 1)
	fromA, fromB := groupsOf(t, a), groupsOf(t, b)
	require.Len(t, fromA.Values("entryUUID"), 1+len(lab.ExampleGroups(t)))
	require.ElementsMatch(t, facts(fromA), facts(fromB))
	joins := strings.Count(b.Log(), "member joined")
	lab.Eventually(t, "one history", func() error {
		if events := c.db.SQL(t, "SELECT count(*) FROM events WHERE joined = 1"); events != fmt.Sprint(joins) {
			return fmt.Errorf("it has %s joins, for %d", events, joins)
		}
		return nil
	})

	// Without the database a copy still starts, and is ready.
	c.db.Crash()
	a.Kill()
	c.haproxy.AwaitLog("Server ldaps/a is DOWN", 2)
	a.Start()
	c.haproxy.AwaitLog("Server ldaps/a is UP", 2)
	b.Kill()
	c.requireLogins(t)
}

func facts(answer probe.Answer) (lines []string) {
	for _, entry := range answer.Entries {
		for _, attribute := range entry.Attributes {
			for _, value := range attribute.Values {
				lines = append(lines, entry.DN+" "+attribute.Name+": "+value)
			}
		}
	}
	return lines
}

func TestAPROXYHeaderCountsOnlyFromListedAddresses(t *testing.T) {
	t.Parallel()
	config := exampleConfig(t, lab.StartSlapd(t, lab.SlapdOptions{}).URL())
	config.Server = `proxy_protocol = ["127.0.0.9"]`
	ldapd := lab.StartLdapd(t, config.TOML(t))
	unlisted := probe.Dial(t, ldapd.Addr, lab.Anonymous)
	unlisted.SendBytes(proxyHeader)
	unlisted.RequireNotice(unlisted.Do(probe.Bind(lab.App)), ldap.LDAPResultProtocolError)
	requireLogin(t, probe.Dial(t, ldapd.Addr, lab.Anonymous))
	require.NotContains(t, ldapd.Log(), "192.0.2.7")

	config.Server = `proxy_protocol = ["127.0.0.0/8"]`
	ldapd.Reload(t, config.TOML(t))
	require.NotEmpty(t, groupsOf(t, ldapd).Entries)
	require.Contains(t, ldapd.Log(), "msg=bind client=192.0.2.7:4711")
	headless := probe.Dial(t, ldapd.Addr, lab.Anonymous)
	headless.Send(probe.Bind(lab.App))
	headless.RequireHangUp()
}
