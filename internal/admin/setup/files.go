package setup

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
)

func (o Options) savesPassword() bool { return o.PasswordFile == "" && o.PasswordEnv == "" }

func (o Options) savedPasswordPath() string {
	return strings.TrimSuffix(o.Path, ".toml") + ".password"
}

// StateDir is beside the configuration, unless that is where the package and the image keep it read-only.
func (o Options) StateDir() string {
	if path, _ := filepath.Abs(o.Path); path == servicePath {
		return "/var/lib/ldapd"
	}
	return strings.TrimSuffix(filepath.Base(o.Path), ".toml") + "-state"
}

func (o Options) newFiles() []string {
	if o.savesPassword() {
		return []string{o.Path, o.savedPasswordPath()}
	}
	return []string{o.Path}
}

func existsError(path string, lookup error) error {
	switch {
	case lookup != nil:
		return cannotWrite(path, lookup)
	case strings.HasSuffix(path, ".password"):
		return config.WithHint(fmt.Errorf("%s already exists", path), "to use it, add --password-file "+terminal.Word(path))
	}
	return config.WithHint(fmt.Errorf("%s already exists", path), "init never overwrites a file; name another with --config")
}

func cannotWrite(path string, cause error) error {
	if errors.Is(cause, fs.ErrPermission) {
		return config.WithHint(fmt.Errorf("cannot write %s: %w", path, fs.ErrPermission), "run init with sudo, or name another place with --config")
	}
	return cause
}

// sharesWithGroup reports whether the folder is made for a service to read, as the package's
// /etc/ldapd is: it hands down a group that cannot write there, and is closed to everyone else.
func (o Options) sharesWithGroup() bool {
	folder, err := os.Stat(filepath.Dir(o.Path))
	return err == nil && folder.Mode()&(fs.ModeSetgid|fs.ModePerm) == fs.ModeSetgid|0o750
}

// save writes both files or neither.
func (o Options) save(text string, password config.Secret) error {
	if err := os.MkdirAll(filepath.Dir(o.Path), 0o755); err != nil {
		return cannotWrite(o.Path, err)
	}
	if err := o.create(o.Path, text, 0o644); err != nil || !o.savesPassword() {
		return err
	}
	if err := o.create(o.savedPasswordPath(), string(password)+"\n", 0o600); err != nil {
		return errors.Join(err, os.Remove(o.Path))
	}
	return nil
}

func (o Options) create(path, text string, mode fs.FileMode) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return cannotWrite(path, err)
	}
	_, err = file.WriteString(text)
	if o.sharesWithGroup() {
		err = errors.Join(err, file.Chmod(0o640)) // whatever the umask
	}
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
