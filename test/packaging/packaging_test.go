//go:build linux

package packaging

import (
	"debug/elf"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

var (
	dpkg    = lab.Requirement{Packages: "dpkg", Files: []string{"dpkg-deb"}}
	systemd = lab.Requirement{Packages: "systemd", Files: []string{"systemd-analyze"}}
)

func run(t *testing.T, args ...string) string {
	t.Helper()
	return lab.Command{Args: args}.Run(t)
}

func runMake(t *testing.T, args ...string) {
	t.Helper()
	// Git refuses root a look at someone else's checkout, and Go would then refuse to build.
	flags := "GOFLAGS=" + os.Getenv("GOFLAGS") + " -buildvcs=false"
	lab.Command{Args: append([]string{"make", "-C", lab.Path(t)}, args...), Env: []string{flags}}.Run(t)
}

func TestInstallAndUninstall(t *testing.T) {
	root := lab.Dir(t)
	place := []string{"DESTDIR=" + root + "/with space", "PREFIX=/opt/ldapd"}
	prefix := root + "/with space/opt/ldapd"

	runMake(t, append(place, "install")...)
	require.Contains(t, run(t, prefix+"/bin/ldapd", "version"), "ldapd ")
	require.Contains(t, lab.ReadFile(t, prefix+"/share/bash-completion/completions/ldapd"), "__start_ldapd")
	require.FileExists(t, prefix+"/share/doc/ldapd/config.example.toml")
	require.Contains(t, lab.ReadFile(t, prefix+"/share/man/man1/ldapd.1"), "ldapd-check(1)")
	require.Contains(t, lab.ReadFile(t, prefix+"/share/man/man1/ldapd-suggest.1"), "[[group]]")

	runMake(t, append(place, "uninstall")...)
	require.Empty(t, run(t, "find", root, "-type", "f"))
}

func TestDebianPackage(t *testing.T) {
	lab.Need(t, dpkg)
	dist, root := lab.Dir(t), lab.Dir(t)
	runMake(t, "deb", "VERSION=v1.2.3-rc1", "DIST="+dist)
	deb := filepath.Join(dist, "ldapd_1.2.3~rc1_"+runtime.GOARCH+".deb")

	for line := range strings.Lines(run(t, "dpkg-deb", "--contents", deb)) {
		require.Regexp(t, `^[d-]rw.r-.r-. root/root `, line)
	}
	run(t, "dpkg-deb", "--raw-extract", deb, root)
	run(t, "env", "-C", root, "md5sum", "--check", "DEBIAN/md5sums")
	require.Contains(t, lab.ReadFile(t, root+"/usr/share/doc/ldapd/copyright"), "github.com/jimlambrt/gldap")
	require.Contains(t, run(t, "zcat", root+"/usr/share/man/man1/ldapd-serve.1.gz"), "--config")

	require.Contains(t, run(t, root+"/usr/bin/ldapd", "version"), "ldapd 1.2.3-rc1 ")
	binary, err := elf.Open(root + "/usr/bin/ldapd")
	require.NoError(t, err)
	defer binary.Close()
	require.Nil(t, binary.Section(".interp"), "the binary is not static")

	for _, name := range []string{"ldapd.service", "ldapd-push.service"} {
		t.Run(name, func(t *testing.T) { checkUnit(t, root, name) })
	}
	require.NotContains(t, lab.ReadFile(t, root+"/DEBIAN/postinst"), "enable ldapd-push")
}

func checkUnit(t *testing.T, root, name string) {
	t.Helper()
	analyze := lab.Need(t, systemd)
	text := lab.ReadFile(t, root+"/lib/systemd/system/"+name)
	unit := lab.WriteFile(t, lab.Dir(t), name, strings.ReplaceAll(text, "=/usr/bin/ldapd", "="+root+"/usr/bin/ldapd"))
	require.NotContains(t, run(t, analyze, "verify", unit), name) // an unknown key is only a warning
	run(t, analyze, "security", "--offline=true", "--threshold=15", unit)
}
