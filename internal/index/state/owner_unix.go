//go:build unix

package state

import (
	"os"
	"path/filepath"
	"syscall"
)

// giveToFolderOwner keeps one run as root from locking the service out of its own files.
func giveToFolderOwner(path string) {
	if folder, err := os.Stat(filepath.Dir(path)); err == nil && os.Geteuid() == 0 {
		if owner, ok := folder.Sys().(*syscall.Stat_t); ok {
			_ = os.Lchown(path, int(owner.Uid), int(owner.Gid)) // root can use the file either way
		}
	}
}
