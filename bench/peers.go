package main

import (
	"crypto/tls"
	"fmt"
	"regexp"
	"strings"

	"ldapd/internal/lab"
)

// unlimited lifts the size limit, so that large answers are whole.
const unlimited = "limits dn.subtree=" + lab.Suffix + " size=unlimited\n"

const polling = "[sync]\nmode = 'poll'\n"

// A server is something to measure.
type server struct {
	name    string
	addr    string
	tls     *tls.Config  // nil for none
	process *lab.Process // of a proxy
}

// A site starts servers for one directory, with TLS on every connection or on none.
type site struct {
	t           lab.T
	company     lab.Company
	certificate *lab.Certificate
}

func newSite(t lab.T, company lab.Company, secure bool) site {
	s := site{t: t, company: company}
	if secure {
		s.certificate = lab.NewCertificate(t)
	}
	return s
}

func at(name string, e lab.Endpoint) server {
	if e.TLS == nil {
		return server{name: name, addr: e.Addr}
	}
	return server{name: name, addr: e.TLSAddr, tls: e.TLS.ClientConfig()}
}

func urlOf(e lab.Endpoint) string {
	if e.TLS == nil {
		return e.URL()
	}
	return e.TLSURL()
}

// startUpstream starts a slapd without groups that pushes its changes.
func (s site) startUpstream() *lab.Slapd {
	return lab.StartSlapd(s.t, lab.SlapdOptions{LDIF: s.company.LDIF(), Access: unlimited, Config: lab.SyncProv, TLS: s.certificate})
}

// startLdapd leaves every other setting at its default.
func (s site) startLdapd(name string, upstream lab.Endpoint, groups []lab.Group, settings string) server {
	return s.start(name, upstream, lab.Config{Groups: groups, More: settings})
}

func (s site) start(name string, upstream lab.Endpoint, config lab.Config) server {
	config.URLs = []string{urlOf(upstream)}
	if s.certificate != nil {
		config.Upstream = fmt.Sprintf("ca_file = %q", s.certificate.CAFile)
	}
	ldapd := lab.StartLdapdTLS(s.t, config.TOML(s.t), s.certificate)
	started := at(name, ldapd.Endpoint)
	started.process = ldapd.Process
	return started
}

func (s site) startStored() *lab.Slapd {
	return lab.StartSlapd(s.t, lab.SlapdOptions{LDIF: s.company.LDIF(), Access: unlimited, Groups: s.company.Groups(), TLS: s.certificate})
}

const backLDAPConf = `include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
modulepath /usr/lib/ldap
moduleload back_ldap
moduleload memberof
loglevel 0
sizelimit unlimited
%s
database ldap
suffix ` + lab.Suffix + `
uri %s
%s
`

// startBackLDAP starts slapd's own proxy.
func (s site) startBackLDAP(behind *lab.Slapd) server {
	addr, served, trusted := lab.FreeAddr(s.t), "", ""
	if c := s.certificate; c != nil {
		served = fmt.Sprintf("TLSCertificateFile %q\nTLSCertificateKeyFile %q", c.CertFile, c.KeyFile)
		trusted = "tls ldaps tls_cacert=" + c.CAFile
	}
	e := lab.Endpoint{Addr: addr, TLSAddr: addr, TLS: s.certificate}
	conf := lab.WriteFile(s.t, lab.Dir(s.t), "slapd.conf", fmt.Sprintf(backLDAPConf, served, urlOf(behind.Endpoint), trusted))
	started := at(backLDAP, e)
	started.process = lab.StartProcess(s.t, lab.Command{
		Args:  []string{lab.Need(s.t, lab.OpenLDAP), "-d", "0", "-f", conf, "-h", urlOf(e)},
		Ready: lab.Listening(addr),
	})
	return started
}

// startDynlist starts a slapd with the same groups as URLs, and an index on all that they test.
func (s site) startDynlist() *lab.Slapd {
	t, company := s.t, s.company
	var ldif strings.Builder
	ldif.WriteString(company.LDIF() + "dn: " + lab.VirtualBase + "\nobjectClass: organizationalUnit\nou: dynamic\n\n")
	for _, g := range company.Groups() {
		fmt.Fprintf(&ldif, "dn: %s\nobjectClass: groupOfURLs\ncn: %s\nmemberURL: %s\n\n", groupDN(g.Name), g.Name, memberURL(g))
	}
	return lab.StartSlapd(t, lab.SlapdOptions{
		LDIF: ldif.String(), Access: unlimited, TLS: s.certificate,
		Global: "include /etc/ldap/schema/dyngroup.schema\nmoduleload dynlist\n",
		Config: "index departmentNumber,title,l,employeeType eq\noverlay dynlist\ndynlist-attrset groupOfURLs memberURL member+memberOf\n",
	})
}

var inTest = regexp.MustCompile(`(\w+) in \("(\w+)"\)`)

func memberURL(g lab.Group) string {
	base, filter := lab.People, "(objectClass=inetOrgPerson)"
	if strings.HasPrefix(g.Rule, "organization") {
		base = "ou=" + g.Name + "," + base
	}
	for _, test := range inTest.FindAllStringSubmatch(g.Rule, -1) {
		filter += "(" + test[1] + "=" + test[2] + ")"
	}
	return "ldap:///" + base + "??sub?(&" + filter + ")"
}
