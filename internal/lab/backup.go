package lab

import (
	"os"
	"path/filepath"
)

// Backup returns the database for Suffix as slapcat writes it, with identifiers and versions.
func (s *Slapd) Backup(t T) string {
	t.Helper()
	file := filepath.Join(s.dir, "backup.ldif")
	Command{Args: []string{s.program, "-T", "cat", "-f", s.conf, "-o", "ldif-wrap=no", "-l", file}}.Run(t)
	return ReadFile(t, file)
}

// Restore kills slapd, and starts it again on the same address with nothing but these entries.
func (s *Slapd) Restore(t T, ldif string) {
	t.Helper()
	s.Kill()
	must(t, os.Remove(filepath.Join(s.dir, "data.mdb")))
	must(t, os.Remove(filepath.Join(s.dir, "lock.mdb")))
	Command{Args: []string{s.program, "-T", "add", "-q", "-f", s.conf, "-l", WriteFile(t, s.dir, "load.ldif", ldif)}}.Run(t)
	s.Start()
}
