package setup

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"ldapd/internal/common/textfile"
)

var escapePattern = strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`, `[`, `\[`, ` `, `\ `).Replace

func (o Options) gitignorePath() string { return filepath.Join(filepath.Dir(o.Path), ".gitignore") }

// private returns a pattern for the password file and for the state, where they are in the configuration's folder.
func (o Options) private() (patterns []string) {
	password := o.PasswordFile
	if o.savesPassword() {
		password = o.savedPasswordPath()
	}
	if name, err := o.fromConfig(password); err == nil && password != "" && filepath.IsLocal(name) {
		patterns = append(patterns, "/"+escapePattern(filepath.ToSlash(name)))
	}
	if filepath.IsLocal(o.StateDir()) {
		patterns = append(patterns, "/"+escapePattern(o.StateDir())+"/")
	}
	return patterns
}

// keepOutOfGit adds to .gitignore what it lacks, also outside a repository: the folder may become one.
func (o Options) keepOutOfGit() error {
	stored, err := os.ReadFile(o.gitignorePath())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	text, _ := textfile.Decode(stored) // at worst a line is repeated
	lines := strings.Split(text, "\n")
	missing := slices.DeleteFunc(o.private(), func(pattern string) bool { return slices.Contains(lines, pattern) })
	if len(missing) == 0 {
		return nil
	}
	addition := strings.Join(missing, "\n") + "\n"
	if len(stored) > 0 && stored[len(stored)-1] != '\n' {
		addition = "\n" + addition
	}
	file, err := os.OpenFile(o.gitignorePath(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	_, err = file.WriteString(addition)
	return errors.Join(err, file.Close())
}
