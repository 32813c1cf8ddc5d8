package lab

import (
	"fmt"
	"path/filepath"
	"strings"
)

// Ldapd is a running `ldapd serve`. A data race in it fails t.
type Ldapd struct {
	*Process
	Endpoint
	ConfigFile string
}

// StartLdapd serves a configuration on a free port, and returns once it listens.
// It adds server.listen to the text.
func StartLdapd(t T, config string) *Ldapd {
	t.Helper()
	return StartLdapdTLS(t, config, nil)
}

// StartLdapdTLS is StartLdapd with StartTLS and a second port for LDAPS.
func StartLdapdTLS(t T, config string, certificate *Certificate) *Ldapd {
	t.Helper()
	l := &Ldapd{Endpoint: newEndpoint(t, certificate), ConfigFile: filepath.Join(Dir(t), "ldapd.toml")}
	l.WriteConfig(t, config)
	l.Process = StartProcess(t, Command{
		Args:  []string{Binary(t), "serve", "--config", l.ConfigFile},
		Ready: l.listening,
	})
	t.Cleanup(func() {
		if _, report, found := strings.Cut(l.Log(), "WARNING: DATA RACE"); found {
			t.Fatalf("data race in ldapd:%.8000s", report)
		}
	})
	return l
}

// WriteConfig replaces the configuration file, for the next SIGHUP or start.
func (l *Ldapd) WriteConfig(t T, config string) {
	t.Helper()
	dir, name := filepath.Split(l.ConfigFile)
	WriteFile(t, dir, name, l.addTo(config))
}

// Listen adds server.listen, for a host:port, to a configuration.
func Listen(config, addr string) string { return Endpoint{Addr: addr}.addTo(config) }

func (e Endpoint) addTo(config string) string {
	const header = "[server]\n"
	if !strings.Contains(config, header) {
		config += "\n" + header
	}
	settings := fmt.Sprintf("listen = [\"%s\"]\n", strings.Join(e.urls(), `", "`))
	if e.TLS != nil {
		settings += fmt.Sprintf("tls_cert = %q\ntls_key = %q\n", e.TLS.CertFile, e.TLS.KeyFile)
	}
	return strings.Replace(config, header, header+settings, 1)
}

func (l *Ldapd) listening() error {
	if l.TLS != nil {
		if err := Listening(l.TLSAddr)(); err != nil {
			return err
		}
	}
	return Listening(l.Addr)()
}

// RunLdapd runs a command of ldapd to its end, with --config naming a file that
// holds the text. It returns all that was printed, and the exit status.
func RunLdapd(t T, config string, args ...string) (string, int) {
	t.Helper()
	args = append([]string{Binary(t)}, args...)
	return Command{Args: append(args, "--config", WriteFile(t, Dir(t), "ldapd.toml", config))}.Output(t)
}
