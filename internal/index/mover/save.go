package mover

import (
	"bufio"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"time"
)

// Save writes the file if anything is unsaved. It waits for a background save to end.
func (t *Tracker) Save() error {
	t.saving.Lock()
	defer t.saving.Unlock()
	return t.save()
}

// With very many users a save takes long, so the next one waits this many times as long.
const restFactor = 10

// SaveInBackground starts a save, unless one is running or has just ended.
// A failure is reported once, not at each attempt.
func (t *Tracker) SaveInBackground(report func(error)) {
	if !t.saving.TryLock() {
		return
	}
	go func() {
		defer t.saving.Unlock()
		began := time.Now()
		if began.Before(t.restUntil) {
			return
		}
		err := t.save()
		t.restUntil = began.Add(restFactor * time.Since(began))
		switch {
		case err == nil:
			t.lastFailure = ""
		case err.Error() != t.lastFailure:
			t.lastFailure = err.Error()
			report(err)
		}
	}()
}

func (t *Tracker) save() error {
	users := t.takeUnsaved()
	if users == nil {
		return nil
	}
	if err := t.write(users); err != nil {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.unsaved = true
		return fmt.Errorf("saving %s: %w", t.path, err)
	}
	return nil
}

func (t *Tracker) write(users map[string]user) error {
	if err := t.checkReplaceable(); err != nil {
		return err
	}
	if err := replaceFile(t.path, func(w *bufio.Writer) error { return encode(w, t.properties, users) }); err != nil {
		return err
	}
	t.written, _ = os.Stat(t.path) // without it, the next save reads the file first
	return nil
}

// checkReplaceable protects a file that was damaged after Open.
func (t *Tracker) checkReplaceable() error {
	info, err := os.Stat(t.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err == nil && t.written != nil && info.Size() == t.written.Size() && info.ModTime().Equal(t.written.ModTime()) {
		return nil
	}
	content, err := os.ReadFile(t.path)
	if err == nil {
		_, err = verify(content)
	}
	return err
}

// takeUnsaved returns a copy of the users, so that a slow disk holds up no Observe, or nil if the file has them.
func (t *Tracker) takeUnsaved() map[string]user {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.unsaved {
		return nil
	}
	t.unsaved = false
	return maps.Clone(t.users)
}

// replaceFile leaves the old content or the new, whenever the process or the machine stops.
// The temporary name is fixed, so that kills leave no pile of them.
func replaceFile(path string, write func(*bufio.Writer) error) error {
	temporary := path + ".new"
	_ = os.Remove(temporary) // if this matters, OpenFile fails too
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	w := bufio.NewWriter(file)
	if err := errors.Join(write(w), w.Flush(), file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(temporary))
	}
	if err := os.Rename(temporary, path); err != nil {
		return err
	}
	return syncFolder(filepath.Dir(path))
}

func syncFolder(path string) error {
	if runtime.GOOS == "windows" {
		return nil // it cannot sync a folder
	}
	folder, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
