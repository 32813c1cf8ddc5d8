// Package demo runs ldapd in front of a built-in example company, with nothing else installed.
// The company is a second LDAP server on loopback, so ldapd works just as it would for a real one.
package demo

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"ldapd/internal/admin/memory"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/daemon"
	"ldapd/internal/serve/server"
)

// DefaultPort is tried first.
const DefaultPort = 10389

//go:embed ldapd.toml
var configTemplate string

// Run serves the demo until the context ends. If the port is busy it takes a free one.
func Run(ctx context.Context, port uint16, stdout, stderr io.Writer) (err error) {
	upstream, err := serveCompany()
	if err != nil {
		return fmt.Errorf("cannot start the example directory: %w", err)
	}
	defer func() { err = errors.Join(err, stop(upstream)) }()

	// A real file lets the visitor try the other commands, and edit the rules.
	folder, err := os.MkdirTemp("", "ldapd-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(folder)) }()
	path := filepath.Join(folder, "ldapd.toml")
	text := strings.NewReplacer(
		"@LDAP@", loopback(port), "@HTTP@", loopback(portAfter(port, 1)), "@DOOR@", loopback(portAfter(port, 2)),
		"@UPSTREAM@", upstream.URLs()[0],
	).Replace(configTemplate)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	if terminal.Is(stdout) {
		go endWithTerminal(ctx, stdout, cancel)
	}
	return daemon.Serve(ctx, path, stderr, func(d *daemon.Daemon) error { return welcome(stdout, d) })
}

// endWithTerminal keeps a closed window from leaving the demo behind: its SIGHUP only reloads.
func endWithTerminal(ctx context.Context, out io.Writer, end context.CancelFunc) {
	defer end()
	for terminal.Is(out) && ctx.Err() == nil {
		time.Sleep(time.Second)
	}
}

func serveCompany() (*server.Server, error) {
	entries, err := Company(time.Now())
	if err != nil {
		return nil, err
	}
	upstream := memory.New(entries)
	return server.Start(server.Options{
		Server: config.Server{Listen: []string{"ldap://127.0.0.1:0"}},
		Limits: config.Default().Limits,
		Open:   func(string) server.Session { return upstream.Open() },
	})
}

func stop(upstream *server.Server) error {
	ctx, cancel := context.WithTimeout(context.Background(), config.Default().Server.DrainTimeout)
	defer cancel()
	return upstream.Shutdown(ctx)
}

// portAfter counts on from LDAP's port, unless that is to be any.
func portAfter(port, steps uint16) uint16 {
	if port == 0 {
		return 0
	}
	return port + steps
}

// loopback returns the address with the port if that is free, and otherwise with port 0: any.
func loopback(port uint16) string {
	address := net.JoinHostPort("127.0.0.1", strconv.Itoa(int(port)))
	if probe, err := net.Listen("tcp", address); err != nil || probe.Close() != nil {
		return "127.0.0.1:0"
	}
	return address
}
