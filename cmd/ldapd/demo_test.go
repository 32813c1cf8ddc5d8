//go:build unix

package main

import (
	"errors"
	"net"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"ldapd/internal/lab"
	"ldapd/rules"
)

// TestDemo pastes what the demo prints into a shell, with its usual port taken.
func TestDemo(t *testing.T) {
	lab.Need(t, lab.LDAPUtils)
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	_, port, _ := strings.Cut(taken.Addr().String(), ":")
	temporary := lab.Dir(t)
	demo := lab.StartProcess(t, lab.Command{Args: []string{lab.Binary(t), "demo", "--port", port}, Env: []string{"TMPDIR=" + temporary}})
	demo.AwaitLog("Ctrl-C", 1)

	paste := func(command string) string { return lab.Command{Args: []string{"sh", "-c", command}}.Run(t) }
	commands := regexp.MustCompile(`(?m)^# .*\n(.*)`).FindAllStringSubmatch(demo.Log(), -1)
	wants := []string{"member: uid=kenji", "memberOf: cn=production-access", "mail: aisha@", "modifying entry",
		`has "Contractor"`, "3 members", `organization <= "sales"`, "uid: tom", "wiki does not admit diego"}
	if len(commands) != len(wants) {
		t.Fatalf("want %d commands in:\n%s", len(wants), demo.Log())
	}
	for i, want := range wants {
		if got := paste(commands[i][1]); !strings.Contains(got, want) {
			t.Errorf("%s\nwant %q in:\n%s", commands[i][1], want, got)
		}
	}
	if got := paste(commands[0][1]); !strings.Contains(got, "member: uid=tom") {
		t.Errorf("the promotion does not show:\n%s", got)
	}

	history := regexp.MustCompile(`on record: (.*)`).FindStringSubmatch(demo.Log())[1]
	lab.Eventually(t, "the promotion to be on record", func() error {
		if got := paste(history); !strings.Contains(got, "joined  sales-managers") {
			return errors.New(got)
		}
		return nil
	})

	for _, syntax := range rules.Syntaxes() {
		if !strings.Contains(demo.Log(), "  "+syntax+"  ") {
			t.Errorf("no group is in %s", syntax)
		}
	}
	if got := paste(lab.Binary(t) + " check -c " + temporary + "/*/ldapd.toml"); strings.Contains(got, "no members") {
		t.Errorf("a group is empty:\n%s", got)
	}

	t.Run("the drifted group can be pushed", func(t *testing.T) {
		table := "[[group]]\nadopt = 'cn=vpn,ou=groups,dc=example,dc=com'\nsyntax = 'cybozu'\nrule = 'organization <= \"sales\"'\n"
		config := lab.WriteFile(t, lab.Dir(t), "next.toml", paste("cat "+temporary+"/*/ldapd.toml")+table)
		paste("PASSWORD=demo " + lab.Binary(t) + " push --apply -D cn=app,ou=services,dc=example,dc=com --password-env PASSWORD -c " + config)
		got := paste(strings.Replace(commands[2][1], "cn=production-access,ou=dynamic", "cn=vpn,ou=groups", 1))
		if !strings.Contains(got, "uid=minjun") || strings.Contains(got, "uid=pierre") {
			t.Errorf("the stored members are not the rule's:\n%s", got)
		}
	})

	ready, err := http.Get(regexp.MustCompile(`console is at (\S+)`).FindStringSubmatch(demo.Log())[1] + "/readyz")
	if err != nil {
		t.Fatal(err)
	}
	defer ready.Body.Close()
	if ready.StatusCode != http.StatusOK {
		t.Errorf("the console is not ready: %s", ready.Status)
	}

	status := demo.Stop()
	if left, err := os.ReadDir(temporary); status != 0 || len(left) > 0 || err != nil {
		t.Errorf("exit status %d, left behind %v, %v", status, left, err)
	}
}
