package console

import (
	"encoding/json"
	"fmt"
	"net/http"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

// options vary a site. The zero value serves the example groups, with Sato as the only admin.
type options struct {
	admins        []string // nil for Sato
	tls           *lab.Certificate
	groups        []lab.Group // beyond the example's
	entries       string      // LDIF beyond the example's
	access        string      // lines of slapd.conf
	top           string      // begins the file
	groupSettings string      // joins [groups]
	server        string      // joins [server]
	properties    string      // continues [properties]
	more          string      // continues [http], and may open further tables
}

// site is ldapd with its console, in front of a slapd.
type site struct {
	options
	t        testing.TB
	slapd    *lab.Slapd
	ldapd    *lab.Ldapd
	upstream string // URL
	addr     string // of HTTP
}

func start(t *testing.T, o options) *site {
	t.Helper()
	s := prepare(t, o)
	s.serve()
	return s
}

// prepare starts only the upstream.
func prepare(t *testing.T, o options) *site {
	t.Helper()
	if o.admins == nil {
		o.admins = []string{lab.Sato.DN}
	}
	o.groups = append(lab.ExampleGroups(t), o.groups...)
	slapd := lab.StartSlapd(t, lab.SlapdOptions{LDIF: lab.ExampleLDIF(t) + "\n" + o.entries, Access: o.access, Config: lab.SyncProv + lab.PPolicy})
	return &site{options: o, t: t, slapd: slapd, upstream: slapd.URL(), addr: lab.FreeAddr(t)}
}

func (s *site) serve() {
	s.t.Helper()
	s.ldapd = lab.StartLdapd(s.t, s.config())
	s.stranger().await("/readyz", http.StatusOK, "")
}

func (s *site) config() string {
	admins, err := json.Marshal(s.admins)
	require.NoError(s.t, err)
	table := fmt.Sprintf("[http]\nlisten = %q\nadmins = %s\n", s.addr, admins)
	if s.tls != nil {
		table += fmt.Sprintf("tls_cert = %q\ntls_key = %q\n", s.tls.CertFile, s.tls.KeyFile)
	}
	return s.top + "\n" + lab.Config{GroupSettings: s.groupSettings, URLs: []string{s.upstream}, Groups: s.groups, Server: s.server, More: s.properties + "\n" + table + s.more}.TOML(s.t)
}

func (s *site) url() string {
	if s.tls != nil {
		return "https://" + s.addr
	}
	return "http://" + s.addr
}

// reload applies the options as they are now.
func (s *site) reload() {
	s.t.Helper()
	s.ldapd.Reload(s.t, s.config())
}

// replace changes an attribute in the upstream, behind ldapd's back.
func (s *site) replace(dn, attribute string, values ...string) {
	s.t.Helper()
	change := ldap.NewModifyRequest(dn, nil)
	change.Replace(attribute, values)
	require.NoError(s.t, s.slapd.Dial(s.t, lab.Admin).Modify(change))
}

func (s *site) remove(dn string) {
	s.t.Helper()
	require.NoError(s.t, s.slapd.Dial(s.t, lab.Admin).Del(ldap.NewDelRequest(dn, nil)))
}

func virtual(name string) string { return lab.Group{Name: name}.DN(lab.VirtualBase) }
