package demo

import (
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"

	"ldapd/internal/common/terminal"
	"ldapd/internal/daemon"
)

const (
	suffix    = "dc=example,dc=com"
	groupBase = "ou=dynamic," + suffix
	tom       = "uid=tom,ou=sales-emea,ou=sales,ou=people," + suffix
)

// welcome prints what is served, and commands that can be pasted as they are.
func welcome(out io.Writer, d *daemon.Daemon) error {
	cfg, url := d.Config(), d.URLs()[0]
	p := terminal.NewPrinter(out)
	p.Line()
	p.Line(terminal.Bold.Of("ldapd is serving an example company on %s, with these groups:", url))
	p.Line()
	var rows [][]terminal.Span
	for _, g := range cfg.Group {
		syntax, rule := g.Syntax, g.Rule
		if g.ForEach != "" {
			syntax, rule = "", "one group for each "+g.ForEach
		}
		rows = append(rows, []terminal.Span{terminal.Bold.Of("%s", g.Name), terminal.Faint.Of("%s", syntax), {Text: rule}})
	}
	p.Table(rows)

	try := func(purpose, command string) {
		p.Line()
		p.Line(terminal.Faint.Of("# %s", purpose))
		p.Line(terminal.Green.Of("%s", command))
	}
	as := "-x -H " + url + " -D cn=app,ou=services," + suffix + " -w " + password
	search := "ldapsearch -LLL " + as + " -b "
	try("Who is in a group?", search+groupBase+" '(cn=sales-managers)' member")
	try("Which groups is Sofia in? One is stored, and the others come from rules.", search+suffix+" '(uid=sofia)' memberOf")
	try("Search for people by a group, as applications do.", search+suffix+" '(memberOf=cn=production-access,"+groupBase+")' cn mail")
	try("Promote Tom, then run the first search again.",
		`printf 'dn: `+tom+`\nchangetype: modify\nreplace: title\ntitle: Manager\n' | ldapmodify `+as)
	ldapd := func(args string) string { return terminal.Program() + " " + args + " -c " + terminal.Word(cfg.Path) }
	try("Why is Diego not in production-access?", ldapd("explain production-access diego"))
	try("Who would a rule of your own select?", ldapd(`preview --rule 'organization <= "engineering" and title in ("Manager")'`))
	try("Which rule is behind the stored group vpn, and who has drifted from it?", ldapd("suggest cn=vpn,ou=groups,"+suffix))
	try("The wiki has a door of its own, where only those whom it admits exist. Who are they?",
		strings.Replace(search, url, d.DoorURLs("wiki")[0], 1)+suffix+" '(uid=*)' uid")
	try("Why can Diego not log in to the wiki?", ldapd("explain diego"))

	p.Line()
	p.Line(terminal.Plain.Of("The console is at "), terminal.Bold.Of("%s", d.ConsoleURL()), terminal.Plain.Of(" (sign in as amara, password %s).", password))
	p.Linef("Who joined what, and why, is on record: %s", ldapd("history --user tom"))
	if _, err := exec.LookPath("ldapsearch"); err != nil {
		p.Linef("ldapsearch is not installed here. It comes with ldap-utils (Debian) or openldap-clients (Fedora).")
	}
	if runtime.GOOS != "windows" {
		p.Linef("To try your own rules, edit %s and run: kill -HUP %d", cfg.Path, os.Getpid())
	}
	p.Linef("Every account's password is %q. Press Ctrl-C to stop.", password)
	return p.Flush()
}
