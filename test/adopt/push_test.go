package adopt

import (
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func accountFlags(t *testing.T, who lab.Account) []string {
	t.Helper()
	return []string{"--bind-dn", who.DN, "--password-file", lab.WriteFile(t, lab.Dir(t), "password", who.Password+"\n")}
}

func applyAs(t *testing.T, config string, who lab.Account, more ...string) (string, int) {
	t.Helper()
	return lab.RunLdapd(t, config, append(append([]string{"push", "--apply"}, accountFlags(t, who)...), more...)...)
}

// versions returns what tells whether any group was written.
func versions(c *probe.Conn) []string {
	return c.Do(probe.Find(lab.RealBase, "(objectClass=*)", "entryCSN")).Values("entryCSN")
}

func requireRuled(t *testing.T, c *probe.Conn) {
	t.Helper()
	for _, g := range storedGroups {
		want := g.after
		if g.after == nil || g.name == "wiki" {
			want = g.before
		}
		require.ElementsMatch(t, want, c.Do(probe.Read(group(g.name), g.list)).Values(g.list), g.name)
	}
}

func TestPushPrintsWhatLdapmodifyReads(t *testing.T) {
	t.Parallel()
	slapd, _ := startSlapd(t, false)
	direct, file := probe.Dial(t, slapd.Addr, lab.App), lab.WriteFile(t, lab.Dir(t), "ldapd.toml", configFor(t, slapd, tables))
	before := versions(direct)
	notes := lab.Command{Args: []string{"sh", "-c", `"$0" push --config "$1" >"$1.ldif"`, lab.Binary(t), file}}.Run(t)
	require.Contains(t, notes, `skipped; it has stored_members = "keep"`)
	require.Equal(t, before, versions(direct))

	lab.Command{Args: []string{"ldapmodify", "-x", "-H", slapd.URL(), "-D", lab.Admin.DN, "-w", lab.Admin.Password, "-f", file + ".ldif"}}.Run(t)
	requireRuled(t, direct)
}

func TestPush(t *testing.T) {
	t.Parallel()
	slapd, admin := startSlapd(t, false)
	direct := probe.Dial(t, slapd.Addr, lab.App)
	config := func(more string) string { return configFor(t, slapd, more) }
	refused := func(t *testing.T, text string, who lab.Account, cause string) {
		t.Helper()
		before := versions(direct)
		out, status := applyAs(t, text, who)
		require.Equal(t, 1, status, out)
		require.Contains(t, out, cause)
		require.Equal(t, before, versions(direct))
	}

	t.Run("writes nothing", func(t *testing.T) {
		refused(t, config(tables), lab.Account{DN: lab.Admin.DN, Password: "wrong"}, "Invalid Credentials")
		refused(t, config(tables), lab.App, "let the account of --bind-dn write")
		refused(t, config(""), lab.Admin, "no group is adopted")
		refused(t, config(adopting("vpn", `rule = 'organization not in ("nowhere")'`)), lab.Admin, "the group is broken")
		refused(t, config(adopting("vpn", `rule = 'group in ("nothing", "shell")'`)), lab.Admin, "the group is broken")
		refused(t, config(adopting("vpn", inSales, `expect_in = ["cy"]`)), lab.Admin, "is expected in the group")
		refused(t, strings.Replace(config(tables), "[users]\nbase = \"", "[users]\nbase = \"ou=gone,", 1), lab.Admin, "users.base")
		out, status := lab.RunLdapd(t, config(tables), "push", "--apply")
		require.Equal(t, 2, status, out)
	})
	t.Run("obeys the brake", func(t *testing.T) {
		braked := config(fmt.Sprintf("[state]\ndir = %q\n[brake]\ncount = 1\npercent = 30\n", lab.Dir(t)) + adopting("secret", inSales))
		refused(t, braked, lab.Admin, "held by the brake: 3 joins, 1 leave")
		out, status := applyAs(t, braked, lab.Admin, "--release", "secret")
		require.Equal(t, 0, status, out)
	})
	t.Run("finishes what was begun, and then changes nothing", func(t *testing.T) {
		require.NoError(t, change(t, admin, group("vpn"), "member", []string{bob}, nil))
		out, status := applyAs(t, config(tables), lab.Admin)
		require.Equal(t, 0, status, out)
		requireRuled(t, direct)
		before := versions(direct)
		out, _ = applyAs(t, config(tables), lab.Admin)
		require.Contains(t, out, "8 of 9 adopted groups needed no change.")
		require.Equal(t, before, versions(direct))
	})
	t.Run("a group that may not be empty", func(t *testing.T) {
		nobody := config(adopting("vpn", inSales, `exclude = ["ann", "bob", "mueller"]`))
		out, status := applyAs(t, nobody, lab.Admin)
		require.Equal(t, 0, status, out)
		require.Contains(t, out, "may not be empty")
		awaitValues(t, direct, group("vpn"), "member", group("vpn"))
		out, _ = lab.RunLdapd(t, nobody, "push")
		require.NotContains(t, out, "changetype")
		applyAs(t, config(tables), lab.Admin)
		requireRuled(t, direct)
	})
	onlyUsers := config(adopting("shell", inSales, replacing))
	t.Run("many members go in batches", func(t *testing.T) {
		var ghosts []string
		for i := range 1200 {
			ghosts = append(ghosts, fmt.Sprint("ghost", i))
		}
		require.NoError(t, change(t, admin, group("shell"), "memberUid", ghosts, nil))
		refused(t, onlyUsers, lab.Admin, "held by the brake: 0 joins, 1,200 leaves")
		out, _ := lab.RunLdapd(t, onlyUsers, "push", "--release")
		require.Equal(t, 3, strings.Count(out, "changetype: modify"))
		applyAs(t, onlyUsers, lab.Admin, "--release")
		requireRuled(t, direct)
	})
	t.Run("a run that is killed is finished by the next", func(t *testing.T) {
		ghosts := make([]string, 5000)
		for i := range ghosts {
			ghosts[i] = fmt.Sprint("ghost", i)
		}
		require.NoError(t, change(t, admin, group("shell"), "memberUid", ghosts, []string{"bob"}))
		file := lab.WriteFile(t, lab.Dir(t), "ldapd.toml", onlyUsers)
		run := exec.CommandContext(t.Context(), lab.Binary(t), append([]string{"push", "--apply", "--release", "--config", file}, accountFlags(t, lab.Admin)...)...)
		require.NoError(t, run.Start())
		lab.Eventually(t, "the first batch", func() error {
			if direct.Do(probe.Compare(group("shell"), "memberUid", "bob")).Code != ldap.LDAPResultCompareTrue {
				return errors.New("bob is not stored")
			}
			return nil
		})
		_ = run.Process.Kill() // it may have ended
		t.Log(run.Wait(), len(direct.Do(probe.Read(group("shell"), "memberUid")).Values("memberUid")), "values are stored")
		out, status := applyAs(t, onlyUsers, lab.Admin, "--release")
		require.Equal(t, 0, status, out)
		requireRuled(t, direct)
	})
}

func TestPushWatches(t *testing.T) {
	t.Parallel()
	slapd, admin := startSlapd(t, false)
	dir := lab.Dir(t)
	write := func(more string) string { return lab.WriteFile(t, dir, "ldapd.toml", configFor(t, slapd, more)) }
	args := append([]string{lab.Binary(t), "push", "--watch", "--config", write(tables)}, accountFlags(t, lab.Admin)...)
	watcher := lab.StartProcess(t, lab.Command{Args: args})
	direct := probe.Dial(t, slapd.Addr, lab.App)
	awaitValues(t, direct, group("unseen"), "member", ann, bob, mueller)

	lab.Replace(t, admin, bob, "businessCategory", "legal")
	awaitValues(t, direct, group("vpn"), "member", ann, mueller)
	require.NoError(t, change(t, admin, group("vpn"), "member", []string{ed}, nil))
	awaitValues(t, direct, group("vpn"), "member", ann, mueller)
	require.NoError(t, admin.ModifyDN(ldap.NewModifyDNRequest(ann, "uid=anna", true, "")))
	awaitValues(t, direct, group("shell"), "memberUid", "anna", "mueller")

	slapd.Restart()
	admin, direct = slapd.Dial(t, lab.Admin), probe.Dial(t, slapd.Addr, lab.App)
	lab.Replace(t, admin, cy, "businessCategory", "sales")
	awaitValues(t, direct, group("vpn"), "member", person("anna"), mueller, cy)

	// One at a time, the second join passes the limit.
	write(fmt.Sprintf("[state]\ndir = %q\n[brake]\ncount = 1\npercent = 30\n", lab.Dir(t)) + adopting("vpn", inSales))
	watcher.Signal(syscall.SIGHUP)
	watcher.AwaitLog("configuration reloaded", 1)
	lab.Replace(t, admin, di, "businessCategory", "sales")
	awaitValues(t, direct, group("vpn"), "member", person("anna"), mueller, cy, di)
	lab.Replace(t, admin, ed, "businessCategory", "sales")
	watcher.AwaitLog("not pushed: held", 1)
	awaitValues(t, direct, group("vpn"), "member", person("anna"), mueller, cy, di)
	require.Equal(t, 0, watcher.Stop())
}
