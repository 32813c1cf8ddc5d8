package lab

import (
	"cmp"
	"fmt"
	"strings"
)

// Pieces of slapd.conf for SlapdOptions.Config.
const (
	// SyncProv lets clients follow changes by syncrepl.
	SyncProv = "overlay syncprov\nsyncprov-sessionlog 1000\n"
	// MemberOf keeps memberOf in step with later changes to stored groups.
	MemberOf = "overlay memberof\nmemberof-refint true\n"
	// PPolicy enforces the policy that an entry's pwdPolicySubentry names.
	PPolicy = "overlay ppolicy\nppolicy_use_lockout\n"
)

// SlapdOptions vary a slapd. The zero value serves the example directory.
type SlapdOptions struct {
	LDIF   string       // the entries, under Suffix and with the service accounts
	Access string       // access and limits lines, which take precedence over the usual ones
	Config string       // ends the database's section: overlays, indexes
	Global string       // joins the global section: modules, sizelimit, allow
	TLS    *Certificate // turns on StartTLS and LDAPS
	Stats  bool         // logs every operation to Log

	// WithoutMemberOf leaves memberOf out of the schema, as slapd does by default. The LDIF must not use it.
	WithoutMemberOf bool

	// Groups are stored under GroupsBase as ordinary entries, with memberOf on
	// their members: the directory that ldapd claims to be.
	Groups        []Group
	GroupsBase    string
	UniqueMembers bool // makes each a groupOfUniqueNames too
}

// Slapd is a running OpenLDAP server. Clients get 500 entries a search unless they page,
// anonymous ones none, and exBirthDate is hidden from all but its owner and Service.
type Slapd struct {
	*Process
	Endpoint
}

const slapdConf = `include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
include /etc/ldap/schema/nis.schema
include "%s"
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload syncprov
moduleload ppolicy
loglevel 0
sortvals member
%s
database mdb
suffix ` + Suffix + `
rootdn cn=admin,` + Suffix + `
rootpw admin-secret
directory "%s"
maxsize 16000000000
dbnosync
index objectClass,uid,cn,member,entryUUID,entryCSN,modifyTimestamp eq
%s
limits users size.soft=500 size.hard=500 size.prtotal=unlimited
access to attrs=userPassword by anonymous auth by * none
access to attrs=exBirthDate by self read by dn.exact=cn=ldapd,ou=services,` + Suffix + ` read by * none
access to * by users read by anonymous auth
%s
`

// StartSlapd starts Debian's slapd on a free loopback port.
func StartSlapd(t T, options SlapdOptions) *Slapd {
	t.Helper()
	program, dir := Need(t, OpenLDAP), Dir(t)
	if !options.WithoutMemberOf {
		options.Global = "moduleload memberof\n" + options.Global
		options.Config = "index memberOf eq\n" + options.Config
	}
	conf := WriteFile(t, dir, "slapd.conf", fmt.Sprintf(slapdConf,
		examplePath(t, "example.schema"), options.global(), dir, options.Access, options.Config))
	load := func(ldif string, flags ...string) {
		args := []string{program, "-T", "add", "-q", "-f", conf, "-l", WriteFile(t, dir, "load.ldif", ldif)}
		Command{Args: append(args, flags...)}.Run(t)
	}

	ldif := cmp.Or(options.LDIF, ExampleLDIF(t))
	if options.Groups == nil {
		load(ldif)
	} else {
		base := cmp.Or(options.GroupsBase, VirtualBase)
		load(withMemberOf(ldif, base, options.Groups))
		// The schema forbids a groupOfNames that is empty or also a posixGroup.
		load(groupEntries(base, options.Groups, options.UniqueMembers), "-s")
	}

	endpoint, debug := newEndpoint(t, options.TLS), "0"
	if options.Stats {
		debug = "stats"
	}
	return &Slapd{Endpoint: endpoint, Process: StartProcess(t, Command{
		Args:  []string{program, "-d", debug, "-f", conf, "-h", strings.Join(endpoint.urls(), " ")},
		Ready: endpoint.answers,
	})}
}

func (o SlapdOptions) global() string {
	if o.TLS == nil {
		return o.Global
	}
	return fmt.Sprintf("TLSCertificateFile %q\nTLSCertificateKeyFile %q\n%s", o.TLS.CertFile, o.TLS.KeyFile, o.Global)
}
