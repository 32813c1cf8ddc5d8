package lab

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/lockedfile"
)

var built struct {
	once sync.Once
	path string
	err  error
}

// Binary builds ldapd once and returns its path. It has the race detector if the caller has.
// LAB_BINARY names another to test in its place, such as an earlier release.
func Binary(t T) string {
	t.Helper()
	if other := os.Getenv("LAB_BINARY"); other != "" {
		return other
	}
	root, dir := Path(t), cacheDir(t)
	built.once.Do(func() { built.path, built.err = build(root, dir) })
	must(t, built.err)
	return built.path
}

// cacheDir holds what is slow to make and is shared by the test processes.
func cacheDir(t T) string {
	t.Helper()
	dir := Path(t, "bin", "lab")
	must(t, os.MkdirAll(dir, 0o750))
	return dir
}

// copyTemplate fills dir with what is slow to make, and so is made once a day.
func copyTemplate(t T, name, dir string, create func(t T, template string)) {
	t.Helper()
	template := filepath.Join(cacheDir(t), name)
	unlock, err := lockedfile.MutexAt(template + ".lock").Lock()
	must(t, err)
	defer unlock()
	if info, err := os.Stat(filepath.Join(template, "done")); err != nil || time.Since(info.ModTime()) > 24*time.Hour {
		must(t, os.RemoveAll(template))
		create(t, template)
		WriteFile(t, template, "done", "")
	}
	Command{Args: []string{"cp", "-a", template + "/.", dir}}.Run(t)
}

func build(root, dir string) (string, error) {
	unlock, err := lockedfile.MutexAt(filepath.Join(dir, "build.lock")).Lock()
	if err != nil {
		return "", err
	}
	defer unlock()

	race := raceEnabled()
	dir = filepath.Join(dir, fmt.Sprintf("race-%t", race)) + string(filepath.Separator)
	cmd := exec.Command("go", "build", "-buildvcs=false", fmt.Sprintf("-race=%t", race), "-o", dir, "./cmd/ldapd")
	cmd.Dir = root
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building ldapd: %w\n%s", err, output)
	}
	noteSources(root)
	return exec.LookPath(filepath.Join(dir, "ldapd"))
}

// SkipUnderRace is for a test of memory, of which the race detector takes several times as much.
func SkipUnderRace(t *testing.T) {
	t.Helper()
	if raceEnabled() {
		t.Skip("the race detector distorts the use of memory")
	}
}

func raceEnabled() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// noteSources lists the product's folders, which is how `go test` learns that a
// cached result depends on them.
func noteSources(root string) {
	for _, dir := range []string{"backend", "cmd", "internal", "rules"} {
		_ = filepath.WalkDir(filepath.Join(root, dir), func(string, fs.DirEntry, error) error { return nil })
	}
}
