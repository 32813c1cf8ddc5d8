package lab

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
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
	// RefInt rewrites the values that name an entry when it is renamed or deleted.
	RefInt = "overlay refint\nrefint_attributes member manager\n"
	// DynList gives each groupOfURLs its members, and them their memberOf.
	DynList = "overlay dynlist\ndynlist-attrset groupOfURLs memberURL member+memberOf\n"
)

// SlapdOptions vary a slapd. The zero value serves the example directory.
type SlapdOptions struct {
	LDIF   string       // the entries, under Suffix and with the service accounts
	Access string       // access and limits lines, which take precedence over the usual ones
	Config string       // ends the database's section: overlays, indexes
	Global string       // joins the global section: modules, sizelimit, allow
	TLS    *Certificate // turns on StartTLS and LDAPS
	Env    []string     // joins slapd's environment
	Stats  bool         // logs every operation to Log

	// Subordinates are further databases, glued below the one for Suffix. Access holds in them too.
	Subordinates []Database

	// WithoutMemberOf leaves memberOf out of the schema, as slapd does by default. The LDIF must not use it.
	WithoutMemberOf bool

	// Groups are stored under GroupsBase as ordinary entries, with memberOf on
	// their members: the directory that ldapd claims to be.
	Groups        []Group
	GroupsBase    string
	UniqueMembers bool // makes each a groupOfUniqueNames too
}

// A Database holds a subtree. Its Config ends its section.
type Database struct{ Suffix, Config string }

// Slapd is a running OpenLDAP server. Clients get 500 entries a search unless they page,
// anonymous ones none, and exBirthDate is hidden from all but its owner and Service.
type Slapd struct {
	*Process
	Endpoint
	program, dir, conf string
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
`

const databaseConf = `database mdb
suffix %q
rootdn cn=admin,` + Suffix + `
%s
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
	conf := WriteFile(t, dir, "slapd.conf", options.conf(t, dir))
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
	return &Slapd{Endpoint: endpoint, program: program, dir: dir, conf: conf, Process: StartProcess(t, Command{
		Args:  []string{program, "-d", debug, "-f", conf, "-h", strings.Join(endpoint.urls(), " ")},
		Env:   options.Env,
		Ready: endpoint.answers,
	})}
}

func (o SlapdOptions) conf(t T, dir string) string {
	t.Helper()
	var databases, index string
	if !o.WithoutMemberOf {
		o.Global, index = "moduleload memberof\n"+o.Global, "index memberOf eq\n"
	}
	for _, d := range o.Subordinates {
		databases += fmt.Sprintf(databaseConf, d.Suffix, "subordinate", Dir(t), o.Access, index+d.Config)
	}
	databases += fmt.Sprintf(databaseConf, Suffix, "rootpw "+Admin.Password, dir, o.Access, index+o.Config)
	for _, overlay := range []string{"refint", "dynlist"} {
		if strings.Contains(databases, "overlay "+overlay) && !strings.Contains(o.Global, "moduleload "+overlay) {
			o.Global = "moduleload " + overlay + "\n" + o.Global
		}
	}
	if strings.Contains(databases, DynList) && !strings.Contains(o.Global, "dyngroup.schema") {
		o.Global = "include /etc/ldap/schema/dyngroup.schema\n" + o.Global
	}
	return fmt.Sprintf(slapdConf, examplePath(t, "example.schema"), o.global()) + databases
}

func (o SlapdOptions) global() string {
	if o.TLS == nil {
		return o.Global
	}
	return fmt.Sprintf("TLSCertificateFile %q\nTLSCertificateKeyFile %q\n%s", o.TLS.CertFile, o.TLS.KeyFile, o.Global)
}

var searchResult = regexp.MustCompile(`SEARCH RESULT .* nentries=(\d+)`)

// Served counts the searches that a slapd with Stats has ended, and the entries that it has sent. A page is a search.
func (s *Slapd) Served() (searches, entries int) {
	for _, result := range searchResult.FindAllStringSubmatch(s.Log(), -1) {
		n, _ := strconv.Atoi(result[1]) // digits
		searches, entries = searches+1, entries+n
	}
	return searches, entries
}
