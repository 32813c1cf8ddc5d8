package lab

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"net"
	"os/user"
	"regexp"
	"strings"
)

// DirsrvOptions vary a 389 Directory Server. The zero value serves the example directory.
type DirsrvOptions struct {
	LDIF   string // the entries, under Suffix and with the service accounts
	Access string // aci lines, which join the usual ones on Suffix
	Global string // lines of cn=config, such as "nsslapd-sizelimit: 20"
	Limits string // lines of the database's configuration, such as "nsslapd-lookthroughlimit: 20"

	// Plugins are turned on, by their cn. MemberOf and referential integrity always are.
	Plugins []string

	// Groups are stored under GroupsBase as ordinary entries, with memberOf on their members.
	Groups        []Group
	GroupsBase    string
	UniqueMembers bool
}

// ContentSync is the plug-ins that let clients follow changes.
var ContentSync = []string{"Retro Changelog Plugin", "Content Synchronization"}

// Dirsrv is a running 389 Directory Server, without the entryUUID plug-in. Admin is its Directory Manager.
// Bound clients may read all but passwords and others' exBirthDate, and anonymous ones nothing.
// It does not check which attributes a class allows, so an entry has memberOf without a class for it.
type Dirsrv struct {
	*Process
	Endpoint
}

const dirsrvDatabase = `
dn: cn=userRoot,cn=ldbm database,cn=plugins,cn=config
objectClass: top
objectClass: extensibleObject
objectClass: nsBackendInstance
cn: userRoot
nsslapd-directory: %db_dir%/userRoot
nsslapd-cachememsize: 100000000
nsslapd-suffix: ` + Suffix + `

dn: cn="` + Suffix + `",cn=mapping tree,cn=config
objectClass: top
objectClass: extensibleObject
objectClass: nsMappingTree
cn: ` + Suffix + `
nsslapd-state: backend
nsslapd-backend: userRoot
`

const dirsrvAccess = `aci: (targetattr!="userPassword||exBirthDate")(version 3.0; acl "read"; allow (read,search,compare) userdn="ldap:///all";)
aci: (targetattr="nsUniqueId||nsAccountLock||entryDN||entryUUID||createTimestamp||modifyTimestamp||hasSubordinates||numSubordinates")(version 3.0; acl "operational"; allow (read,search,compare) userdn="ldap:///all";)
aci: (targetattr="exBirthDate")(version 3.0; acl "private"; allow (read,search,compare) userdn="ldap:///self||ldap:///cn=ldapd,ou=services,` + Suffix + `";)
`

// StartDirsrv starts Debian's 389 Directory Server on a free loopback port.
func StartDirsrv(t T, options DirsrvOptions) *Dirsrv {
	t.Helper()
	program, dir, endpoint := Need(t, Directory389), Dir(t), newEndpoint(t, nil)
	Command{Args: []string{"cp", "-r", "/etc/dirsrv/schema", "/etc/dirsrv/config/certmap.conf", "/etc/dirsrv/config/slapd-collations.conf", dir}}.Run(t)
	WriteFile(t, dir+"/schema", "99user.ldif", dirsrvSchema(ReadFile(t, examplePath(t, "example.schema"))))
	WriteFile(t, dir, "dse.ldif", options.dse(t, dir, endpoint))
	load := Command{Args: []string{program, "ldif2db", "-D", dir, "-n", "userRoot", "-i", WriteFile(t, dir, "load.ldif", options.entries(t))}}
	if output, status := load.Output(t); status != 0 {
		t.Fatalf("389 did not take the entries:\n%s%s", output, tail(ReadFile(t, dir+"/errors")))
	}
	return &Dirsrv{Endpoint: endpoint, Process: StartProcess(t, Command{
		// Without a pid file it takes /dev/null for one, and makes that read-only for other users.
		Args:  []string{program, "-d", "0", "-D", dir, "-i", dir + "/pid"},
		Ready: endpoint.answers,
	})}
}

func (o DirsrvOptions) entries(t T) string {
	t.Helper()
	ldif := cmp.Or(o.LDIF, ExampleLDIF(t))
	if o.Groups != nil {
		base := cmp.Or(o.GroupsBase, VirtualBase)
		ldif = withMemberOf(ldif, base, o.Groups) + "\n" + groupEntries(base, o.Groups, o.UniqueMembers)
	}
	top := "dn: " + Suffix + "\n"
	return strings.Replace(ldif, top, top+dirsrvAccess+lines(o.Access), 1)
}

func lines(text string) string {
	if text = strings.TrimSpace(text); text == "" {
		return ""
	}
	return text + "\n"
}

// dse fills in the package's template, as dscreate would.
func (o DirsrvOptions) dse(t T, dir string, endpoint Endpoint) string {
	t.Helper()
	host, port, err := net.SplitHostPort(endpoint.Addr)
	must(t, err)
	owner, err := user.Current()
	must(t, err)
	hash := sha256.Sum256([]byte(Admin.Password))
	words := map[string]string{
		"schema_dir": dir + "/schema", "fqdn": "localhost", "ds_port": port, "ds_user": owner.Username, "ds_suffix": Suffix, "db_lib": "bdb",
		"rootdn": Admin.DN, "ds_passwd": "{SHA256}" + base64.StdEncoding.EncodeToString(hash[:]), "ldapi_enabled": "off", "ldapi_autobind": "off", "ldapi": dir + "/socket",
		"db_dir": Dir(t),
	}
	words["db_home_dir"] = words["db_dir"]
	dse := regexp.MustCompile(`%\w+%`).ReplaceAllStringFunc(strings.TrimSpace(ReadFile(t, "/usr/share/dirsrv/data/template-dse.ldif"))+"\n"+dirsrvDatabase, func(word string) string {
		return cmp.Or(words[strings.Trim(word, "%")], dir)
	})
	add := func(dn, text string) { dse = strings.Replace(dse, "dn: "+dn+"\n", "dn: "+dn+"\n"+lines(text), 1) }
	turn := func(plugin, state string) {
		setting := regexp.MustCompile(`(?s)(dn: cn=` + plugin + `,cn=plugins,cn=config\n.*?nsslapd-pluginenabled: )\w+`)
		dse = setting.ReplaceAllString(dse, "${1}"+state)
	}
	add("cn=config", "nsslapd-listenhost: "+host+"\nnsslapd-threadnumber: 8\nnsslapd-maxdescriptors: 1024\n"+
		"nsslapd-schemacheck: off\npasswordStorageScheme: SSHA\nnsslapd-enable-upgrade-hash: off\n"+o.Global)
	add("cn=config,cn=ldbm database,cn=plugins,cn=config",
		"nsslapd-cache-autosize: 0\nnsslapd-import-cache-autosize: 0\nnsslapd-dbcachesize: 20000000\nnsslapd-db-durable-transaction: off\n"+o.Limits)
	add("cn=Retro Changelog Plugin,cn=plugins,cn=config", "nsslapd-attribute: nsuniqueid:targetUniqueId")
	turn("7-bit check", "off")
	for _, plugin := range append([]string{"MemberOf Plugin", "referential integrity postoperation"}, o.Plugins...) {
		turn(plugin, "on")
	}
	return dse
}

// dirsrvSchema rewrites a schema file of slapd's.
func dirsrvSchema(slapd string) string {
	rewrite := strings.NewReplacer(
		"attributetype (", "attributeTypes: (", "objectclass (", "objectClasses: (", " AUXILIARY", " SUP top AUXILIARY", " STRUCTURAL", " SUP top STRUCTURAL",
		"exAttr:", "1.3.6.1.4.1.32473.1.", "exClass:", "1.3.6.1.4.1.32473.2.",
	)
	_, definitions, _ := strings.Cut(slapd, "attributetype (")
	return "dn: cn=schema\n" + rewrite.Replace("attributetype ("+definitions)
}
