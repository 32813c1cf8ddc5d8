// Package lab starts throwaway servers on loopback for tests, benchmarks and
// soak runs: slapd, a Samba domain controller, the ldapd binary, and a relay
// that breaks the network between them.
//
// Everything belongs to a T and is removed when that ends. The package imports
// nothing of the product, so that any package's tests can use it.
package lab

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// Patience bounds every wait. It is long because only a failing test uses it up.
const Patience = 90 * time.Second

// T is the part of testing.TB that the lab needs. Run supplies one to programs.
type T interface {
	Helper()
	Cleanup(func())
	Failed() bool
	Logf(format string, args ...any)
	Fatalf(format string, args ...any)
	Skipf(format string, args ...any)
}

// Run calls work outside of a test, then removes all that it started. Fatalf and
// Skipf end the work with an error; as in a test, only its own goroutine may call them.
func Run(work func(T)) error {
	p := &program{}
	p.guard(func() { work(p) })
	for _, cleanup := range slices.Backward(p.cleanups) {
		p.guard(cleanup)
	}
	return p.err
}

type program struct {
	cleanups []func()
	err      error
}

type fatal struct{ err error }

func (p *program) Helper()                           {}
func (p *program) Cleanup(f func())                  { p.cleanups = append(p.cleanups, f) }
func (p *program) Failed() bool                      { return p.err != nil }
func (p *program) Logf(format string, args ...any)   { slog.Info(fmt.Sprintf(format, args...)) }
func (p *program) Fatalf(format string, args ...any) { panic(fatal{fmt.Errorf(format, args...)}) }
func (p *program) Skipf(format string, args ...any)  { p.Fatalf(format, args...) }

func (p *program) guard(step func()) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case fatal:
			p.err = errors.Join(p.err, r.err)
		default:
			panic(r)
		}
	}()
	step()
}

// Eventually retries check until it succeeds, and fails t with its last error after Patience.
func Eventually(t T, what string, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			t.Fatalf("waiting for %s: %v", what, err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// Dir makes a folder whose path, unlike a test's own, is short enough to hold Unix sockets.
func Dir(t T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "lab")
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	return dir
}

// WriteFile puts text into dir and returns the file's path.
func WriteFile(t T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// ReadFile returns a file's text.
func ReadFile(t T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

// Path returns the absolute path of a file of the source tree, which must hold the working directory.
func Path(t T, elements ...string) string {
	t.Helper()
	dir, err := os.Getwd()
	must(t, err)
	for !exists(filepath.Join(dir, "go.mod")) {
		if dir == filepath.Dir(dir) {
			t.Fatalf("run this inside ldapd's source tree")
		}
		dir = filepath.Dir(dir)
	}
	return filepath.Join(append([]string{dir}, elements...)...)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func must(t T, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("lab: %v", err)
	}
}
