package baddays

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

func TestAFullDisk(t *testing.T) {
	program := lab.Need(t, lab.Mount)
	s := prepare(t)
	require.NoError(t, os.Mkdir(s.dir, 0o700))
	lab.Command{Args: []string{program, "-t", "tmpfs", "-o", "size=2m", "tmpfs", s.dir}}.Run(t)
	t.Cleanup(func() { lab.Command{Args: []string{"umount", s.dir}}.Run(t) })
	filler := filepath.Join(s.dir, "filler")
	fill := func() { require.Error(t, os.WriteFile(filler, make([]byte, 3<<20), 0o600)) }
	s.serve(brake, table("staff", isStaff))

	fill()
	s.setEach([]int{1}, "employeeType", "staff")
	s.setEach([]int{1}, "employeeType")
	s.awaitHealth("degraded")
	assert.InDelta(t, 1, lab.Scrape(t, s.addr)["ldapd_state_failing"], 0)
	s.ldapd.AwaitLog("the state cannot be written", 1)
	s.setEach(staff(0, 8), "employeeType")
	s.requireMembers("staff", staff(6, 14)...)
	s.requireFailure("it is not known what is held", "holds")
	s.requireFailure("it is not known what is held", "release", "staff")
	s.requireFailure("the record ends at", "history", "staff", "--at", "now")
	assert.Contains(t, s.run("history", "staff"), "what has happened lately is missing")

	require.NoError(t, os.Remove(filler))
	s.awaitHistory("staff", 1, "joined staff: "+isStaff+" became true", "left staff: "+isStaff+" became false")
	s.awaitHolds("staff +0 -2")

	s.ldapd.Stop()
	fill()
	s.ldapd.Start()
	s.requireMembers("staff", staff(6, 14)...)
	s.awaitHolds("staff +0 -2")
	require.NoError(t, os.Remove(filler))
	s.run("release", "staff")
	s.awaitHealth("ok")
}

func TestADamagedOrNewerFileReleasesNothing(t *testing.T) {
	s := start(t, brake, table("staff", isStaff))
	s.setUnseen(staff(0, 20), "employeeType")
	second, _ := lab.RunLdapd(t, strings.Replace(s.config(), s.addr, lab.FreeAddr(t), 1), "serve")
	require.Contains(t, second, "another ldapd is serving")
	s.ldapd.Stop()
	good := []byte(lab.ReadFile(t, s.file()))
	const userVersion = 63 // its last byte, in SQLite's header

	for _, c := range []struct {
		content []byte
		message string
	}{
		{nil, "is damaged"},
		{bytes.Repeat([]byte("garbage "), 1000), "is damaged"},
		{good[:len(good)/2], "is damaged"},
		{slices.Concat(good[:8192], make([]byte, 4096), good[12288:]), "is damaged"},
		{bytes.ReplaceAll(good, []byte(isStaff), bytes.ToUpper([]byte(isStaff))), "its checksum is wrong"}, // which would pass for an edit
		{slices.Concat(good[:userVersion], []byte{3}, good[userVersion+1:]), "written by a newer ldapd"},
	} {
		require.NoError(t, os.WriteFile(s.file(), c.content, 0o600))
		s.requireFailure(c.message, "serve")
		require.Equal(t, string(c.content), lab.ReadFile(t, s.file()))
	}
	for _, command := range [][]string{{"check"}, {"holds"}, {"release", "--all"}, {"history", "staff"}} {
		s.requireFailure("written by a newer ldapd", command...)
	}

	require.NoError(t, os.WriteFile(s.file(), good, 0o600))
	s.ldapd.Start()
	s.settle()
	s.ldapd.Kill()
	require.NoError(t, os.WriteFile(s.file()+"-wal", bytes.Repeat([]byte("garbage "), 1000), 0o600))
	s.ldapd.Start()
	s.requireMembers("staff", staff(0, 20)...)

	require.NoError(t, os.Remove(s.file()))
	lab.Eventually(t, "a new file with the hold", func() error {
		if out, _ := s.try("holds"); !strings.Contains(out, "staff is held") {
			return errors.New(out)
		}
		return nil
	})
	s.ldapd.Restart()
	s.requireMembers("staff", staff(0, 20)...)
}
