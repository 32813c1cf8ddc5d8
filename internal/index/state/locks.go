package state

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"ldapd/internal/config"
)

// Empty files tell processes of each other. A lock takes no room on the disk, and ends with its process.
const (
	// servingLock is that of `serve`, from its start on.
	servingLock = "serve.lock"
	// decidingLock is that of whoever writes the state: `serve`, or a push while none runs.
	decidingLock = "decide.lock"
	behindLock   = "behind.lock"
)

// A command may have a lock for a moment, to learn whether it is free.
const lockPatience, lockRetry = time.Second, 20 * time.Millisecond

// ErrTaken means that another process decides with the folder.
var ErrTaken = errors.New("another ldapd is using state.dir")

// locks are those of a process that writes the state.
type locks struct{ serving, deciding, behind *flock.Flock }

func locksIn(dir string) (locks, error) {
	at := func(name string) *flock.Flock { return flock.New(filepath.Join(dir, name)) }
	l := locks{at(servingLock), at(decidingLock), at(behindLock)}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return l, err
	}
	for _, lock := range []*flock.Flock{l.serving, l.deciding, l.behind} {
		if created, err := os.OpenFile(lock.Path(), os.O_CREATE|os.O_EXCL, 0o600); err == nil { // while there is room
			_ = created.Close()
			giveToFolderOwner(lock.Path())
		}
	}
	return l, nil
}

// takeFolder is for `serve`. It waits for a push, which steps aside once it sees that.
func takeFolder(ctx context.Context, dir string) (locks, error) {
	l, err := locksIn(dir)
	if err != nil {
		return l, err
	}
	if err := tryLock(ctx, l.serving, lockPatience); errors.Is(err, ErrTaken) {
		return l, config.WithHint(fmt.Errorf("another ldapd is serving with %s", dir), "each copy needs a folder of its own")
	} else if err != nil {
		return l, err
	}
	if _, err := l.deciding.TryLockContext(ctx, lockRetry); err != nil {
		return l, errors.Join(err, l.close())
	}
	return l, nil
}

// borrowFolder is for any other process. It fails with ErrTaken.
func borrowFolder(dir string) (locks, error) {
	l, err := locksIn(dir)
	switch {
	case err != nil:
		return l, err
	case Serving(config.State{Dir: dir}):
		return l, ErrTaken
	}
	return l, tryLock(context.Background(), l.deciding, 5*lockRetry)
}

func tryLock(ctx context.Context, lock *flock.Flock, patience time.Duration) error {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, ErrTaken)
	defer cancel()
	_, err := lock.TryLockContext(ctx, lockRetry)
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

// setBehind may fail while a command is looking. It is called again after each attempt to write.
func (l locks) setBehind(behind bool) {
	if behind {
		_, _ = l.behind.TryLock()
	} else {
		_ = l.behind.Unlock()
	}
}

func (l locks) close() error {
	return errors.Join(l.behind.Close(), l.deciding.Close(), l.serving.Close())
}

// Serving reports whether `ldapd serve` is running with the folder, or with the database.
func Serving(cfg config.State) bool {
	if cfg.Postgres != "" {
		return anyCopy(cfg, func(c Copy) bool { return c.Connected }, true)
	}
	return isLocked(cfg, servingLock)
}

// Deciding reports whether any process is, that or a push.
func Deciding(cfg config.State) bool {
	return Serving(cfg) || cfg.Postgres == "" && isLocked(cfg, decidingLock)
}

// Behind reports whether that process cannot write, so that it may have decided what the file does not have.
func Behind(cfg config.State) bool {
	if cfg.Postgres != "" {
		return anyCopy(cfg, func(c Copy) bool { return c.Keeps && c.StateFailing }, false)
	}
	return isLocked(cfg, behindLock)
}

func isLocked(cfg config.State, name string) bool {
	lock := flock.New(filepath.Join(cfg.Dir, name), flock.SetFlag(0)) // read-only: a command must not make it
	defer lock.Close()
	free, err := lock.TryRLock()
	return err == nil && !free
}
