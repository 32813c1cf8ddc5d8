//go:build unix

package main

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/common/wire"
	"ldapd/internal/lab"
)

const staff = "cn=staff," + lab.VirtualBase

// onlyMember is a configuration whose one group holds one user.
func onlyMember(t *testing.T, upstream, login string) string {
	t.Helper()
	group := lab.Group{Name: "staff", Rule: fmt.Sprintf("user in (%q)", login)}
	return lab.Config{URLs: []string{upstream}, Groups: []lab.Group{group}}.TOML(t)
}

func wantMember(t *testing.T, conn *ldap.Conn, who lab.Account) {
	t.Helper()
	if in, err := conn.Compare(staff, "member", who.DN); !in || err != nil {
		t.Fatalf("%s: member %v, error %v", who.DN, in, err)
	}
}

func TestReloadKeepsConnectionsAndSurvivesBadFiles(t *testing.T) {
	upstream := lab.StartSlapd(t, lab.SlapdOptions{}).URL()
	l := lab.StartLdapd(t, onlyMember(t, upstream, "sato"))
	conn := l.Dial(t, lab.App)
	next := onlyMember(t, upstream, "u005")

	for cause, config := range map[string]string{
		"not valid TOML":              next + "[",
		"unknown setting":             next + "colour = 1",
		"no property or attribute":    strings.Replace(next, "user in", "usre in", 1),
		"users.base":                  strings.Replace(next, lab.People, "ou=none,"+lab.Suffix, 1),
		"service account was refused": strings.Replace(next, lab.Service.Password, "wrong", 1),
	} {
		l.TryReload(t, config, cause)
		wantMember(t, conn, lab.Sato)
	}

	l.Reload(t, strings.Replace(next, upstream, "ldap://"+lab.FreeAddr(t), 1))
	wantMember(t, conn, lab.U005)
	l.AwaitLog(`"this change needs a restart" setting=upstream.urls`, 1)
}

func TestReloadTakesANewPasswordAndCertificate(t *testing.T) {
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	config := onlyMember(t, slapd.URL(), "sato")
	l := lab.StartLdapdTLS(t, config, lab.NewCertificate(t))
	dialTLS := func(c *lab.Certificate) (*ldap.Conn, error) {
		return ldap.DialURL(l.TLSURL(), ldap.DialWithTLSConfig(c.ClientConfig()))
	}
	first := l.TLS
	open, err := dialTLS(first)
	if err != nil {
		t.Fatal(err)
	}
	defer open.Close()

	lab.Replace(t, slapd.Dial(t, lab.Admin), lab.Service.DN, "userPassword", "rotated")
	l.TLS = lab.NewCertificate(t)
	l.Reload(t, strings.Replace(config, lab.Service.Password, "rotated", 1))

	if err := open.Bind(lab.App.DN, lab.App.Password); err != nil {
		t.Fatal(err)
	}
	wantMember(t, open, lab.Sato)
	fresh, err := dialTLS(l.TLS)
	if err != nil {
		t.Fatalf("the new certificate is not served: %v", err)
	}
	defer fresh.Close()
	if strings.Contains(l.Log(), "rotated") {
		t.Error("the password is in the log")
	}
}

// answeredDuringStop sends SIGTERM while a request waits for a paused upstream.
func answeredDuringStop(t *testing.T, drainTimeout string, meanwhile func(upstream *lab.Process)) bool {
	t.Helper()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	l := lab.StartLdapd(t, lab.Config{
		URLs: []string{slapd.URL()}, Groups: []lab.Group{{Name: "staff", Rule: `user in ("sato")`}},
		Server: "drain_timeout = " + drainTimeout, Upstream: `timeout = "1h"`, GroupSettings: "anonymous = true",
	}.TOML(t))
	l.Dial(t, lab.App) // an idle client must not hold up the stop
	busy, err := net.Dial("tcp", l.Addr)
	if err != nil {
		t.Fatal(err)
	}
	defer busy.Close()
	_ = busy.SetDeadline(time.Now().Add(time.Minute))

	// The second request needs no upstream, and its answer proves that the first was read.
	slapd.Pause()
	slow, quick := wire.Compare{DN: lab.Sato.DN, Attribute: "uid", Value: "sato"}.Message(), wire.Compare{DN: staff, Attribute: "cn", Value: "staff"}.Message()
	slow.ID, quick.ID = 1, 2
	if _, err := busy.Write(quick.Append(slow.Append(nil))); err != nil {
		t.Fatal(err)
	}
	replies := bufio.NewReader(busy)
	if reply, err := wire.ReadMessage(replies, 1<<20); err != nil || reply.ID != quick.ID {
		t.Fatalf("got %v, %v", reply, err)
	}

	l.Signal(syscall.SIGTERM)
	l.AwaitLog("stopping", 1)
	meanwhile(slapd.Process)
	if status := l.Wait(); status != 0 {
		t.Errorf("exit status %d:\n%s", status, l.Log())
	}
	reply, err := wire.ReadMessage(replies, 1<<20)
	return err == nil && reply.ID == slow.ID
}

func TestStopLetsRequestsFinish(t *testing.T) {
	if !answeredDuringStop(t, `"1h"`, (*lab.Process).Resume) {
		t.Error("the request was cut off")
	}
}

func TestStopIsBounded(t *testing.T) {
	if answeredDuringStop(t, `"100ms"`, func(*lab.Process) {}) {
		t.Error("a request got a result that the upstream never gave")
	}
}

func TestReadyOnlyAfterTheFirstLoad(t *testing.T) {
	slapd, dir, addr := lab.StartSlapd(t, lab.SlapdOptions{}), lab.Dir(t), lab.FreeAddr(t)
	relay := lab.StartRelay(t, slapd.Addr)
	socket := filepath.Join(dir, "notify")
	systemd, err := net.ListenPacket("unixgram", socket)
	if err != nil {
		t.Fatal(err)
	}
	defer systemd.Close()
	hear := func(want string) {
		t.Helper()
		notice := make([]byte, 512)
		_ = systemd.SetReadDeadline(time.Now().Add(time.Minute))
		if n, _, err := systemd.ReadFrom(notice); err != nil || !strings.HasPrefix(string(notice[:n]), want) {
			t.Fatalf("heard %q, %v; want %s", notice[:n], err, want)
		}
	}

	slapd.Pause()
	idle := relay.Traffic()
	path := lab.WriteFile(t, dir, "ldapd.toml", lab.Listen(onlyMember(t, relay.URL(), "sato"), addr))
	p := lab.StartProcess(t, lab.Command{Args: []string{lab.Binary(t), "serve", "-c", path}, Env: []string{"NOTIFY_SOCKET=" + socket}, Ready: func() error {
		if relay.Traffic() == idle {
			return errors.New("the load has not begun")
		}
		return nil
	}})
	p.Signal(syscall.SIGHUP) // must not end a process that is still loading
	if lab.Listening(addr)() == nil {
		t.Fatal("it listens before the load is complete")
	}
	slapd.Resume()
	hear("READY=1")
	wantMember(t, lab.Endpoint{Addr: addr}.Dial(t, lab.App), lab.Sato)
	hear("RELOADING=1")
	hear("READY=1")
	p.Signal(syscall.SIGTERM)
	hear("STOPPING=1")
}
