// Package setup looks at a directory and writes a first configuration for it.
package setup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"ldapd/backend"
	"ldapd/internal/admin/connect"
	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/refresh"
)

// Options are the arguments of `ldapd init`.
type Options struct {
	// Path is the configuration to write.
	Path     string
	URL      string
	StartTLS bool
	CAFile   string
	BindDN   string
	// Without PasswordFile or PasswordEnv, the password comes from Stdin and is saved beside Path.
	PasswordFile, PasswordEnv string
	// Base, if set, is where to look for users.
	Base string

	Stdin          io.Reader
	Stdout, Stderr io.Writer
}

// Run writes nothing until the configuration has been tried on the directory.
func Run(ctx context.Context, o Options) error {
	for _, path := range o.newFiles() {
		if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
			return existsError(path, err)
		}
	}
	access, err := o.access(ctx)
	if err != nil {
		return err
	}
	upstream, err := connect.Upstream(access, nil)
	if err != nil {
		return err
	}
	defer upstream.Close()

	progress := terminal.NewProgress(o.Stderr)
	defer progress.Done()
	found, err := survey(ctx, upstream, o, progress)
	if err != nil {
		return o.withAdvice(err)
	}
	found.noteAnonymous(ctx, *access, found.users())
	text, err := render(o, found)
	if err != nil {
		return err
	}
	cfg, state, err := try(ctx, o.Path, text, upstream, progress)
	if err != nil {
		return fmt.Errorf("the configuration that fits this directory does not load, so it was not written: %s", err.Error()) // its lines are those of no file
	}
	progress.Done()
	if err := o.save(text, access.Upstream.Password); err != nil {
		return err
	}
	if err := o.keepOutOfGit(); err != nil {
		fmt.Fprintln(o.Stderr, "warning: keep the password and the state out of git yourself:", terminal.Escape(err.Error()))
	}
	return summarize(o, found, cfg, state)
}

// withAdvice names the flag behind a failed first connection.
func (o Options) withAdvice(err error) error {
	if errors.Is(err, backend.ErrCredentials) && !strings.ContainsAny(o.BindDN, `=@\`) {
		return config.WithHint(err, "give --bind-dn the account's whole DN, or user@domain on Active Directory")
	}
	return connect.WithAdvice(err, "--ca-file")
}

// access returns a configuration with only what it takes to connect.
func (o Options) access(ctx context.Context) (*config.Config, error) {
	if o.BindDN == "" {
		return nil, errors.New("--bind-dn is empty")
	}
	url, err := config.ParseUpstreamURL(o.URL)
	if err != nil {
		return nil, err
	}
	cfg := config.Default()
	u := &cfg.Upstream
	u.URLs, u.StartTLS, u.BindDN = []string{url.String()}, o.StartTLS, o.BindDN
	if o.CAFile != "" {
		if u.TLS.RootCAs, err = config.ReadAuthorities(o.CAFile); err != nil {
			return nil, err
		}
	}
	if url.Scheme == "ldap" && !o.StartTLS && !config.IsLoopback(url.Hostname()) {
		fmt.Fprintln(o.Stderr, "warning: the password will travel unencrypted; ldaps:// or --start-tls would protect it")
	}
	u.Password, err = o.password(ctx)
	return cfg, err
}

func try(ctx context.Context, path, text string, upstream *backend.Upstream, progress *terminal.Progress) (*config.Config, *groups.State, error) {
	cfg, err := config.ParseFor(config.ToReadLDIF, path, text) // which looks for no password file: there is none yet
	if err != nil {
		return nil, nil, err
	}
	state, err := refresh.Load(ctx, cfg, upstream, refresh.Options{Progress: progress.Report})
	return cfg, state, err
}
