package setup

import (
	"path/filepath"

	"ldapd/internal/common/terminal"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
)

// servicePath is the file that the Debian package's unit serves.
const servicePath = "/etc/ldapd/ldapd.toml"

func summarize(o Options, found *findings, cfg *config.Config, state *groups.State) error {
	example := state.GroupNamed(cfg.Group[0].Name)
	p := terminal.NewPrinter(o.Stdout)
	p.Linef("Found %s with %s under %s.", found.kind(), terminal.Count(int(state.Users().GetCardinality()), "user"), cfg.Users.Base)
	p.Linef("Wrote %s, with an example group of %s:", o.Path, terminal.Count(int(example.Members.GetCardinality()), "member"))
	p.Table([][]terminal.Span{{terminal.Bold.Of("%s", example.Name), {Text: cfg.Group[0].Rule}}})
	if o.savesPassword() {
		p.Linef("Saved the password in %s, which only %s can read.", o.savedPasswordPath(), o.passwordReaders())
	}
	for _, line := range found.advice() {
		p.Linef("%s", line)
	}
	for _, problem := range inspect.Problems(state) {
		if fault := config.Faults(problem.Fault)[0]; fault.Hint != "" {
			p.Linef("Note: %s; %s", fault.Message, fault.Hint)
		}
	}
	step := func(command, purpose string) []terminal.Span {
		return []terminal.Span{terminal.Green.Of("%s", command), terminal.Faint.Of("# %s", purpose)}
	}
	p.Line()
	p.Linef("Next:")
	p.Table([][]terminal.Span{
		step(o.command("preview "+example.Name), "who is in it"),
		step(o.startCommand(), "serve it on "+cfg.Server.Listen[0]),
	})
	p.Linef("Then, while it runs:")
	p.Line(terminal.Green.Of("  ldapsearch -x -LLL -H %s -D %s -W -b %s", cfg.Server.Listen[0], terminal.Word(o.BindDN), terminal.Word(example.DN.String())))
	p.Linef("For the web console, which shows why someone is in a group, turn on [http] in %s.", o.Path)
	return p.Flush()
}

func (o Options) passwordReaders() string {
	if o.sharesWithGroup() {
		return "you and the folder's group"
	}
	return "you"
}

func (o Options) command(words string) string {
	if o.Path != "ldapd.toml" {
		words += " -c " + terminal.Word(o.Path)
	}
	return terminal.Program() + " " + words
}

func (o Options) startCommand() string {
	if path, _ := filepath.Abs(o.Path); path == servicePath && o.sharesWithGroup() {
		return "systemctl start ldapd"
	}
	return o.command("serve")
}
