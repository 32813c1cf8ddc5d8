// Package setup looks at a directory and writes a first configuration for it.
package setup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"ldapd/backend"
	"ldapd/internal/config"
	"ldapd/internal/connect"
	"ldapd/internal/groups"
	"ldapd/internal/refresh"
	"ldapd/internal/terminal"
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
		return connect.WithAdvice(err, "--ca-file")
	}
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
	return summarize(o, cfg, state)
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

func summarize(o Options, cfg *config.Config, state *groups.State) error {
	example := state.GroupNamed(cfg.Group[0].Name)
	p := terminal.NewPrinter(o.Stdout)
	p.Linef("Found %s with %s under %s.", kindOf(state.Profile()), terminal.Count(int(state.Users().GetCardinality()), "user"), cfg.Users.Base)
	p.Linef("Wrote %s, with an example group of %s:", o.Path, terminal.Count(int(example.Members.GetCardinality()), "member"))
	p.Table([][]terminal.Span{{terminal.Bold.Of("%s", example.Name), {Text: cfg.Group[0].Rule}}})
	if o.savesPassword() {
		readers := "you"
		if o.sharesWithGroup() {
			readers = "you and the folder's group"
		}
		p.Linef("Saved the password in %s, which only %s can read.", o.savedPasswordPath(), readers)
	}
	flag := ""
	if o.Path != "ldapd.toml" {
		flag = " -c " + terminal.Word(o.Path)
	}
	step := func(command, purpose string) []terminal.Span {
		return []terminal.Span{terminal.Green.Of("%s", command), terminal.Faint.Of("# %s", purpose)}
	}
	p.Line()
	p.Linef("Next:")
	p.Table([][]terminal.Span{
		step(terminal.Program()+" preview "+example.Name+flag, "who is in it"),
		step(terminal.Program()+" serve"+flag, "serve it on "+cfg.Server.Listen[0]),
	})
	p.Linef("Then, from another terminal:")
	p.Line(terminal.Green.Of("  ldapsearch -x -LLL -H %s -D %s -W -b %s", cfg.Server.Listen[0], terminal.Word(o.BindDN), terminal.Word(example.DN.String())))
	return p.Flush()
}
