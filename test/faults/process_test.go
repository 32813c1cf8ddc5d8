//go:build linux

package faults

import (
	"errors"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestRunningOutOfFileDescriptorsPasses(t *testing.T) {
	t.Parallel()
	const files = 64
	prlimit := lab.Need(t, lab.Requirement{Packages: "util-linux", Files: []string{"prlimit"}})
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv})
	ldapd := lab.StartLdapd(t, exampleConfig(t, slapd.URL()).TOML(t))
	unbound := probe.Dial(t, ldapd.Addr, lab.Anonymous)
	bound := probe.Dial(t, ldapd.Addr, lab.App)
	lab.Command{Args: []string{prlimit, "--pid", strconv.Itoa(ldapd.PID()), "--nofile=" + strconv.Itoa(files)}}.Run(t)

	var crowd []*probe.Conn
	for range 2 * files {
		crowd = append(crowd, probe.Dial(t, ldapd.Addr, lab.Anonymous))
	}
	ldapd.AwaitLog("cannot accept connections", 1)
	requireOutage(t, unbound, probe.Bind(lab.Sato)) // it needs a connection to the upstream
	requireLogin(t, bound)

	for _, client := range crowd {
		client.Close()
	}
	lab.Eventually(t, "a login", func() error {
		conn, err := ldapd.Connect(lab.Sato)
		if err == nil {
			err = conn.Close()
		}
		return err
	})
	lab.Replace(t, slapd.Dial(t, lab.Admin), lab.Sato.DN, "title", "Manager01")
	awaitMember(t, ldapd, managers, lab.Sato)
}

func TestReloadsGoUnnoticedByBusyClients(t *testing.T) {
	t.Parallel()
	config := exampleConfig(t, lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv}).URL())
	ldapd := lab.StartLdapd(t, config.TOML(t))
	client, pager := probe.Dial(t, ldapd.Addr, lab.App), probe.Dial(t, ldapd.Addr, lab.App)
	search := probe.Find(lab.People, "(memberOf="+sales+")").Paged(2)
	firstPage := pager.Collect(pager.Send(search))

	for i := range 5 {
		config.Groups = append(config.Groups, lab.Group{Name: "new" + strconv.Itoa(i), Rule: `user in ("sato")`})
		ldapd.WriteConfig(t, config.TOML(t))
		ldapd.Signal(syscall.SIGHUP)
		lab.Eventually(t, "the new group", func() error {
			requireLogin(t, client)
			if client.Do(probe.Read(config.Groups[len(config.Groups)-1].DN(lab.VirtualBase))).Code != 0 {
				return errors.New("not yet there")
			}
			return nil
		})
	}
	search.Cookie = firstPage.Cookie()
	require.ElementsMatch(t, config.Groups[0].Members, append(firstPage.Names(), pager.Do(search).Names()...))
}

// The request is more than the sockets can hold, so ldapd is stuck in a write and not in a wait.
func TestStopIsBoundedWhileTheUpstreamTakesNothing(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	config := exampleConfig(t, slapd.URL())
	config.Server, config.Upstream, config.More = `drain_timeout = "100ms"`, `timeout = "1h"`, "[cache]\nttl = \"1h\""
	ldapd := lab.StartLdapd(t, config.TOML(t))
	client := probe.Dial(t, ldapd.Addr, lab.Admin)

	slapd.Pause()
	client.Send(probe.Replace(lab.Sato.DN, "jpegPhoto", strings.Repeat("x", 12<<20)))
	require.Equal(t, ldap.LDAPResultCompareTrue, client.Do(probe.Compare(sales, "cn", "sales")).Code, "so the write has been read")
	ldapd.Signal(syscall.SIGTERM)
	ldapd.AwaitLog("msg=stopped", 1)
	require.Zero(t, ldapd.Wait())
}
