package lab

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// unpacked is where .ci/unpack puts the packages that must not be installed.
const unpacked = "/opt/ldapd-lab"

// A Host is a private view of this machine, for programs whose paths are fixed. It has the unpacked packages,
// its own files in /etc, and an empty /run, /var/lib and /var/log. The machine's own login set-up stays as it is.
type Host struct{ *Process }

const hostScript = `
mount -t overlay -o "lowerdir=` + unpacked + `/usr:/usr" overlay /usr
mount -t overlay -o "lowerdir=$1:/etc" overlay /etc
for folder in /run /var/lib /var/log; do mount -t tmpfs tmpfs $folder; done
cp -a ` + unpacked + `/var/lib ` + unpacked + `/var/log /var
PATH=$PATH:/usr/sbin
echo "the host is up"
`

// onHost describes a program that runs on a Host.
func onHost(packages string, files ...string) Requirement {
	return Requirement{
		Packages: packages + " (see .ci/unpack)", Files: files, Root: true,
		Check: []string{"unshare", "--mount", "mount", "-t", "overlay", "-o", "lowerdir=" + unpacked + "/usr:/usr", "overlay", "/usr"},
	}
}

// StartHost runs a line of shell on a new host, which lasts as long as that line. The files are named from /etc.
func StartHost(t T, etc map[string]string, server string) Host {
	t.Helper()
	dir := Dir(t)
	for name, text := range etc {
		must(t, os.MkdirAll(filepath.Join(dir, filepath.Dir(name)), 0o700))
		WriteFile(t, dir, name, text)
	}
	// In a PID namespace, children that leave the process group die too.
	host := Host{StartProcess(t, Command{Args: []string{
		"unshare", "--mount", "--propagation=private", "--pid", "--kill-child", "sh", "-ec", hostScript + server, "sh", dir,
	}})}
	host.AwaitOutput("the host is up")
	return host
}

// AwaitOutput waits until the host's server has printed a text.
func (h Host) AwaitOutput(text string) {
	h.t.Helper()
	Eventually(h.t, "the output "+strconv.Quote(text), func() error {
		if !h.Running() {
			h.t.Fatalf("the host has ended:\n%s", tail(h.Log()))
		}
		if log := h.Log(); !strings.Contains(log, text) {
			return errors.New(tail(log))
		}
		return nil
	})
}

// Command describes a program to run on the host.
func (h Host) Command(args ...string) Command {
	return Command{Args: append([]string{"nsenter", "--mount", "--target", strconv.Itoa(h.PID())}, args...)}
}

// Has passes once the host has a file.
func (h Host) Has(path string) error {
	_, err := os.Stat(filepath.Join("/proc", strconv.Itoa(h.PID()), "root", path))
	return err
}
