package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"golang.org/x/text/encoding/unicode"

	"ldapd/internal/lab"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"ldapd": main})
}

func TestWithoutServer(t *testing.T) {
	runScripts(t, "alone", nil)
}

func TestWithSlapd(t *testing.T) {
	certificate := lab.NewCertificate(t)
	slapd := lab.StartSlapd(t, lab.SlapdOptions{TLS: certificate})
	runScripts(t, "slapd", map[string]string{
		"URL": slapd.URL(), "TLS_URL": slapd.TLSURL(), "CA": certificate.CAFile, "ADDRESS": slapd.Addr, "DEAD": "ldap://" + lab.FreeAddr(t),
	})
}

// runScripts runs a folder of scripts. $NAME in their TOML files is replaced too.
func runScripts(t *testing.T, folder string, variables map[string]string) {
	t.Helper()
	example := lab.Path(t, "testdata", "example")
	testscript.Run(t, testscript.Params{
		Dir:           filepath.Join("testdata", folder),
		UpdateScripts: os.Getenv("UPDATE_SCRIPTS") != "",
		Cmds:          map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "notepad": notepad},
		Setup: func(env *testscript.Env) error {
			env.Setenv("EXAMPLE", example)
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			var pairs []string
			for name, value := range variables {
				env.Setenv(name, value)
				pairs = append(pairs, "$"+name, value)
			}
			return expand(env.WorkDir, strings.NewReplacer(pairs...))
		},
	})
}

func expand(folder string, replacer *strings.Replacer) error {
	paths, err := filepath.Glob(filepath.Join(folder, "*.toml"))
	for _, path := range paths {
		text, readErr := os.ReadFile(path)
		err = errors.Join(err, readErr, os.WriteFile(path, []byte(replacer.Replace(string(text))), 0o600))
	}
	return err
}

// exits STATUS ARGS... runs ldapd and wants exactly that exit status.
func exits(ts *testscript.TestScript, _ bool, args []string) {
	status := 0
	err := ts.Exec("ldapd", args[1:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status, err = exit.ExitCode(), nil
	}
	ts.Check(err)
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("exit status %d, want %s", status, args[0])
	}
}

// notepad FROM TO saves a copy in UTF-16 with CRLF.
func notepad(ts *testscript.TestScript, _ bool, args []string) {
	encoder := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder()
	text, err := encoder.String(strings.ReplaceAll(ts.ReadFile(args[0]), "\n", "\r\n"))
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[1]), []byte(text), 0o600))
}
