package config

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
)

// Application is one [[application]] table: a door, through which only some users exist.
type Application struct {
	Name string
	// Listen is like server.listen.
	Listen []string
	// Admit holds the names or DNs of virtual, adopted and stored groups.
	Admit []string
	// Accounts are the application's own, which bind without being in any group.
	Accounts []directory.DN

	brake *Brake
	place place
}

// Fault places err at one of the table's keys.
func (a *Application) Fault(key string, err error) error {
	return a.place.fault(key, fmt.Errorf("application %q: %w", a.Name, err))
}

// Application returns the table with this name, or nil.
func (c *Config) Application(name string) *Application {
	if i := slices.IndexFunc(c.Applications, func(a Application) bool { return a.Name == name }); i >= 0 {
		return &c.Applications[i]
	}
	return nil
}

// Admitting returns the groups that any application admits.
func (c *Config) Admitting() (names []string) {
	for _, a := range c.Applications {
		names = append(names, a.Admit...)
	}
	return names
}

// GroupAdmitting returns a group with the members of the stored one that a name in admit stands for.
func (c *Config) GroupAdmitting(name string) Group {
	a := c.Applications[slices.IndexFunc(c.Applications, func(a Application) bool { return slices.Contains(a.Admit, name) })]
	rule := `group in ("` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(name) + `")`
	return Group{Name: "admit:" + name, Syntax: "cybozu", Rule: rule, Brake: a.brake, place: a.place}
}

func (c *Config) readApplications(top *table) {
	owners := map[string]string{} // of each host and port
	for _, url := range c.Server.Listen {
		_, address, _ := strings.Cut(url, "://")
		owners[address] = "server.listen"
	}
	for _, t := range top.tables("application") {
		a := Application{brake: t.loader.brake, place: t.place}
		if read(t, "name", &a.Name, applicationName) && c.Application(a.Name) != nil {
			t.failf("name", "another [[application]] is named %q", a.Name)
		}
		readList(t, "listen", &a.Listen, listenURL)
		readList(t, "admit", &a.Admit, person) // a name or a DN, as for a person
		readList(t, "accounts", &a.Accounts, dn)
		t.require("name", `"wiki"`)
		t.require("listen", `["ldaps://:10636"]`)
		t.require("admit", `["staff"]`)
		if t.isEmptyList("listen") {
			t.failf("listen", "the list is empty, so the application could not connect")
		}
		if t.isEmptyList("admit") {
			t.warn("admit", errors.New("the list is empty, so nobody is admitted"))
		}
		if slices.ContainsFunc(a.Accounts, directory.DN.IsRoot) {
			t.failf("accounts", "an empty DN names no account")
		}
		for _, url := range a.Listen {
			scheme, address, _ := strings.Cut(url, "://")
			if owner, taken := owners[address]; taken && !strings.HasSuffix(address, ":0") {
				t.failf("listen", "%s is already used by %s; each application needs a port of its own", address, owner)
			}
			if owners[address] = fmt.Sprintf("the application %q", a.Name); scheme == "ldaps" && c.Server.TLS.CertFile == "" {
				t.failf("listen", "an ldaps:// address needs tls_cert and tls_key in [server]")
			}
		}
		c.Applications = append(c.Applications, a)
	}
}

// plainName can stand in a log line and a metric's label as it is.
var plainName = regexp.MustCompile(`^[\pL\pN][\pL\pN._-]{0,63}$`)

func applicationName(raw tomlValue) (string, error) {
	name, err := word(raw)
	if err == nil && !plainName.MatchString(name) {
		return "", fmt.Errorf(`%q is not a name such as "wiki": use up to 64 letters, digits, dots, hyphens and underscores`, name)
	}
	return name, err
}
