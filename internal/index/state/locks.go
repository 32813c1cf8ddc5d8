package state

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"ldapd/internal/common/config"
)

// Two empty files tell commands how `serve` is doing. A lock takes no room on the disk, and ends with its process.
const (
	servingLock = "serve.lock"
	behindLock  = "behind.lock"
)

// locks are those of a running ldapd.
type locks struct{ serving, behind *flock.Flock }

func takeFolder(ctx context.Context, dir string) (locks, error) {
	l := locks{flock.New(filepath.Join(dir, servingLock)), flock.New(filepath.Join(dir, behindLock))}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return l, err
	}
	// A command may have the lock for a moment, to learn whether ldapd is serving.
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if _, err := l.serving.TryLockContext(ctx, 20*time.Millisecond); errors.Is(err, context.DeadlineExceeded) {
		return l, config.WithHint(fmt.Errorf("another ldapd is serving with %s", dir), "each copy needs a folder of its own")
	} else if err != nil {
		return l, err
	}
	_ = os.WriteFile(l.behind.Path(), nil, 0o600) // while there is room; serving does not depend on it
	giveToFolderOwner(l.serving.Path())
	giveToFolderOwner(l.behind.Path())
	return l, nil
}

// setBehind may fail while a command is looking. It is called again after each attempt to write.
func (l locks) setBehind(behind bool) {
	if behind {
		_, _ = l.behind.TryLock()
	} else {
		_ = l.behind.Unlock()
	}
}

func (l locks) close() error { return errors.Join(l.behind.Close(), l.serving.Close()) }

// Serving reports whether `ldapd serve` is running with the folder.
func Serving(cfg config.State) bool { return isLocked(cfg, servingLock) }

// Behind reports whether `ldapd serve` cannot write, so that it may serve what the file does not have.
func Behind(cfg config.State) bool { return isLocked(cfg, behindLock) }

func isLocked(cfg config.State, name string) bool {
	lock := flock.New(filepath.Join(cfg.Dir, name), flock.SetFlag(0)) // read-only: a command must not make it
	defer lock.Close()
	free, err := lock.TryRLock()
	return err == nil && !free
}
