package main

import (
	"fmt"
	"regexp"
	"strings"

	"ldapd/internal/lab"
)

// unlimited lifts the size limit, so that large answers are whole.
const unlimited = "limits dn.subtree=" + lab.Suffix + " size=unlimited\n"

// startUpstream starts a slapd without groups that pushes its changes.
func startUpstream(t lab.T, company lab.Company) *lab.Slapd {
	return lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Access: unlimited, Config: lab.SyncProv})
}

// startLdapd leaves every setting at its default.
func startLdapd(t lab.T, upstream *lab.Slapd, groups []lab.Group) *lab.Ldapd {
	return lab.StartLdapd(t, lab.Config{URLs: []string{upstream.URL()}, Groups: groups}.TOML(t))
}

func startStored(t lab.T, company lab.Company) *lab.Slapd {
	return lab.StartSlapd(t, lab.SlapdOptions{LDIF: company.LDIF(), Access: unlimited, Groups: company.Groups()})
}

const backLDAPConf = `include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
modulepath /usr/lib/ldap
moduleload back_ldap
moduleload memberof
loglevel 0
sizelimit unlimited
database ldap
suffix ` + lab.Suffix + `
uri %s
`

// startBackLDAP starts slapd's own proxy, and returns its address.
func startBackLDAP(t lab.T, behind *lab.Slapd) string {
	addr, conf := lab.FreeAddr(t), lab.WriteFile(t, lab.Dir(t), "slapd.conf", fmt.Sprintf(backLDAPConf, behind.URL()))
	lab.StartProcess(t, lab.Command{
		Args:  []string{lab.Need(t, lab.OpenLDAP), "-d", "0", "-f", conf, "-h", "ldap://" + addr},
		Ready: lab.Listening(addr),
	})
	return addr
}

// startDynlist starts a slapd with the same groups as URLs, and an index on all that they test.
func startDynlist(t lab.T, company lab.Company) *lab.Slapd {
	var ldif strings.Builder
	ldif.WriteString(company.LDIF() + "dn: " + lab.VirtualBase + "\nobjectClass: organizationalUnit\nou: dynamic\n\n")
	for _, g := range company.Groups() {
		fmt.Fprintf(&ldif, "dn: %s\nobjectClass: groupOfURLs\ncn: %s\nmemberURL: %s\n\n", groupDN(g.Name), g.Name, memberURL(g))
	}
	return lab.StartSlapd(t, lab.SlapdOptions{
		LDIF: ldif.String(), Access: unlimited,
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
