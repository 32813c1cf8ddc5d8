//go:build linux

package setup

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOnlyAServiceFolderSharesThePassword(t *testing.T) {
	for folderMode, want := range map[fs.FileMode]fs.FileMode{
		fs.ModeSetgid | 0o750: 0o640,
		fs.ModeSetgid | 0o770: 0o600, // a team's folder
		fs.ModeSetgid | 0o755: 0o600,
		0o750:                 0o600,
	} {
		folder := t.TempDir()
		require.NoError(t, os.Chmod(folder, folderMode))
		o := Options{Path: filepath.Join(folder, "ldapd.toml")}
		require.NoError(t, o.save("", "secret"))
		saved, err := os.Stat(o.savedPasswordPath())
		require.NoError(t, err)
		require.Equal(t, want, saved.Mode(), "in a folder of mode %v", folderMode)
	}
}
