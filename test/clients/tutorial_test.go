package clients

import (
	"encoding/base64"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"ldapd/internal/demo"
	"ldapd/internal/lab"
)

// tutorialAddr is where the page has ldapd listen.
const tutorialAddr = "127.0.0.1:10389"

var (
	curl         = lab.Requirement{Packages: "curl", Files: []string{"curl"}}
	tutorialStep = regexp.MustCompile("(?s)```(console|toml|apache)\n(.*?)```")
	assignment   = regexp.MustCompile(`^[A-Z]+=`)
)

// TestTutorial follows the page from top to bottom. Each command must print the lines that stand below it.
func TestTutorial(t *testing.T) {
	t.Parallel()
	for _, program := range []lab.Requirement{lab.LDAPUtils, lab.Apache, curl} {
		lab.Need(t, program)
	}
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: demoCompany(t), TLS: lab.NewCertificate(t)})
	r := &reader{t: t, dir: lab.Dir(t), addr: lab.FreeAddr(t), authority: slapd.TLS.CAFile}
	require.NoError(t, os.Symlink(lab.Binary(t), filepath.Join(r.dir, "ldapd")))
	page := strings.NewReplacer(tutorialAddr, r.addr, "ldaps://ldap.example.com", slapd.TLSURL()).
		Replace(lab.ReadFile(t, lab.Path(t, "docs", "tutorial.md")))

	for _, block := range tutorialStep.FindAllStringSubmatch(page, -1) {
		switch kind, text := block[1], block[2]; kind {
		case "toml":
			written := lab.ReadFile(t, filepath.Join(r.dir, "ldapd.toml"))
			require.Contains(t, written, tutorialAddr)
			lab.WriteFile(t, r.dir, "ldapd.toml", strings.ReplaceAll(written, tutorialAddr, r.addr)+text)
		case "apache":
			r.site = startApache(t, text)
		default:
			for _, step := range strings.Split("\n"+text, "\n$ ")[1:] {
				command, shown, _ := strings.Cut(step, "\n")
				require.Subset(t, lines(r.enter(command)), lines(shown), command)
			}
		}
	}
	require.NotEmpty(t, r.site, "the page sets up no application")
}

func lines(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == '\n' })
}

// A reader sits at a terminal, in an empty folder.
type reader struct {
	t         *testing.T
	dir       string
	addr      string // ldapd's
	site      string // Apache's
	authority string
	variables string       // the assignments so far, since each command has a shell of its own
	server    *lab.Process // the demo, and later `ldapd serve`
}

// enter runs a command, and returns what it printed. A server stays running.
func (r *reader) enter(command string) string {
	switch {
	case assignment.MatchString(command):
		r.variables += command + "\n"
	case command == "ldapd demo":
		_, port, err := net.SplitHostPort(r.addr)
		require.NoError(r.t, err)
		r.start(command + " --port " + port)
	case command == "ldapd serve":
		r.start(command)
	case strings.HasPrefix(command, "ldapd init"):
		require.Zero(r.t, r.server.Stop())
		return r.shell("echo " + lab.Service.Password + " | " + command).Run(r.t)
	default:
		return r.shell(strings.ReplaceAll(command, "//localhost/", "//"+r.site+"/")).Run(r.t)
	}
	return ""
}

func (r *reader) start(command string) {
	server := r.shell("exec " + command)
	server.Ready = lab.Listening(r.addr)
	r.server = lab.StartProcess(r.t, server)
}

func (r *reader) shell(command string) lab.Command {
	return lab.Command{
		Args: []string{"sh", "-ec", fmt.Sprintf("cd %q\n%s%s", r.dir, r.variables, command)},
		Env:  []string{"PATH=" + r.dir + ":" + os.Getenv("PATH"), "SSL_CERT_FILE=" + r.authority, "no_proxy=*"},
	}
}

// demoCompany returns the demo's entries as LDIF for slapd, which stands in for the reader's own directory.
func demoCompany(t *testing.T) string {
	entries, err := demo.Company(time.Now())
	require.NoError(t, err)
	passwords := map[string]string{lab.Service.DN: lab.Service.Password, lab.App.DN: lab.App.Password}
	var ldif strings.Builder
	for _, entry := range entries {
		fmt.Fprintf(&ldif, "dn: %s\n", entry.DN)
		for _, name := range []string{"objectClass", "dc", "ou", "cn", "sn", "uid", "title", "employeeType", "member", "userPassword"} {
			for _, value := range entry.Values(name) {
				if own, found := passwords[entry.DN.String()]; found && name == "userPassword" {
					value = own
				}
				if value != "examplePerson" { // only the demo's schema has this class
					fmt.Fprintf(&ldif, "%s:: %s\n", name, base64.StdEncoding.EncodeToString([]byte(value)))
				}
			}
		}
		ldif.WriteString("\n")
	}
	return ldif.String()
}
