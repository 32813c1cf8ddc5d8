package decision

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

type attributes = map[string][]string

// A directory is an upstream server, and the changes that its admin makes.
type directory struct {
	t        *testing.T
	endpoint lab.Endpoint
	slapd    *lab.Slapd // nil on the other servers
	samba    bool
	writer   lab.Account
	admin    *ldap.Conn
}

// emptyLDIF has the containers and the service accounts, and no people.
var emptyLDIF, _, _ = strings.Cut(lab.Company{}.LDIF(), "dn: ou=division0,")

// startSlapd has slapd rewrite the stored members when someone is renamed or deleted, as the other servers do.
func startSlapd(t *testing.T, options lab.SlapdOptions) *directory {
	t.Helper()
	options.LDIF, options.Config = emptyLDIF, lab.SyncProv+lab.MemberOf
	slapd := lab.StartSlapd(t, options)
	return &directory{t: t, endpoint: slapd.Endpoint, slapd: slapd, writer: lab.Admin, admin: slapd.Dial(t, lab.Admin)}
}

func start389(t *testing.T) *directory {
	t.Helper()
	server := lab.StartDirsrv(t, lab.DirsrvOptions{LDIF: emptyLDIF, Plugins: lab.ContentSync})
	return &directory{t: t, endpoint: server.Endpoint, writer: lab.Admin, admin: server.Dial(t, lab.Admin)}
}

func startSamba(t *testing.T) *directory {
	t.Helper()
	server := lab.StartSamba(t)
	d := &directory{t: t, endpoint: server.Endpoint, samba: true, writer: lab.DomainAdmin, admin: server.Dial(t, lab.DomainAdmin)}
	for _, unit := range []string{lab.People, lab.RealBase} {
		lab.Add(t, d.admin, unit, attributes{"objectClass": {"organizationalUnit"}})
	}
	return d
}

// replica returns a slapd with the same entries, which no later change reaches.
func (d *directory) replica() *directory {
	d.t.Helper()
	replica := startSlapd(d.t, lab.SlapdOptions{})
	replica.restore(d.slapd.Backup(d.t))
	return replica
}

func (d *directory) restore(ldif string) {
	d.t.Helper()
	d.slapd.Restore(d.t, ldif)
	d.admin = d.slapd.Dial(d.t, d.writer)
}

// revive starts a slapd that was killed.
func (d *directory) revive() {
	d.t.Helper()
	d.slapd.Start()
	d.admin = d.slapd.Dial(d.t, d.writer)
}

// numbered returns logins such as admin01.
func numbered(prefix string, count int) (logins []string) {
	for n := range count {
		logins = append(logins, fmt.Sprintf("%s%02d", prefix, n+1))
	}
	return logins
}

func plus(logins []string, more ...string) []string { return slices.Concat(logins, more) }

func (d *directory) rdn(login string) string {
	if d.samba {
		return "cn=" + login
	}
	return "uid=" + login
}

func (d *directory) person(login string) string { return d.rdn(login) + "," + lab.People }

func storedDN(group string) string { return "cn=" + group + "," + lab.RealBase }

// firstValues returns the value of each DN's first RDN, sorted.
func firstValues(dns []string) (values []string) {
	for _, dn := range dns {
		rdn, _, _ := strings.Cut(dn, ",")
		_, value, _ := strings.Cut(rdn, "=")
		values = append(values, value)
	}
	slices.Sort(values)
	return values
}

// hire adds people, with a title unless it is "".
func (d *directory) hire(title string, logins ...string) {
	d.t.Helper()
	for _, login := range logins {
		entry := attributes{"objectClass": {"inetOrgPerson"}, "uid": {login}, "cn": {login}, "sn": {login}}
		if d.samba {
			entry = attributes{"objectClass": {"user"}, "sAMAccountName": {login}}
		}
		if title != "" {
			entry["title"] = []string{title}
		}
		lab.Add(d.t, d.admin, d.person(login), entry)
	}
}

// set changes an attribute of people one at a time. The value "" removes it.
func (d *directory) set(attribute, value string, logins ...string) {
	d.t.Helper()
	for _, login := range logins {
		lab.Replace(d.t, d.admin, d.person(login), attribute, strings.Fields(value)...)
	}
}

func (d *directory) remove(logins ...string) {
	d.t.Helper()
	for _, login := range logins {
		require.NoError(d.t, d.admin.Del(ldap.NewDelRequest(d.person(login), nil)))
	}
}

func (d *directory) rename(login, to string) {
	d.t.Helper()
	require.NoError(d.t, d.admin.ModifyDN(ldap.NewModifyDNRequest(d.person(login), d.rdn(to), true, "")))
	if d.samba {
		d.set("sAMAccountName", to, to)
	}
}

func (d *directory) people(logins ...string) (dns []string) {
	for _, login := range logins {
		dns = append(dns, d.person(login))
	}
	return dns
}

// store adds a stored group.
func (d *directory) store(group string, logins ...string) {
	d.t.Helper()
	entry := attributes{"objectClass": {"groupOfNames"}, "cn": {group}, "member": d.people(logins...)}
	if d.samba {
		entry["objectClass"] = []string{"group"}
	}
	lab.Add(d.t, d.admin, storedDN(group), entry)
}

func (d *directory) read(dn, attribute string) []string {
	d.t.Helper()
	found, err := d.admin.Search(&ldap.SearchRequest{BaseDN: dn, Filter: "(objectClass=*)", Attributes: []string{attribute}})
	require.NoError(d.t, err)
	return found.Entries[0].GetEqualFoldAttributeValues(attribute)
}

func (d *directory) stored(group string) []string {
	d.t.Helper()
	return firstValues(d.read(storedDN(group), "member"))
}

func (d *directory) requireStored(group string, logins ...string) {
	d.t.Helper()
	require.ElementsMatch(d.t, logins, d.stored(group), "what %s stores", group)
}

func (d *directory) awaitStored(group string, logins ...string) {
	d.t.Helper()
	await(d.t, "what "+group+" stores", logins, func() []string { return d.stored(group) })
}

// id returns someone's identifier as an exception takes it.
func (d *directory) id(login string) string {
	d.t.Helper()
	switch {
	case d.samba:
		b := []byte(d.read(d.person(login), "objectGUID")[0])
		for _, field := range [][]byte{b[:4], b[4:6], b[6:8]} {
			slices.Reverse(field)
		}
		return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
	case d.slapd == nil:
		return d.read(d.person(login), "nsUniqueId")[0]
	default:
		return d.read(d.person(login), "entryUUID")[0]
	}
}

func await(t *testing.T, what string, want []string, read func() []string) {
	t.Helper()
	want = slices.Sorted(slices.Values(want))
	lab.Eventually(t, what, func() error {
		if have := slices.Sorted(slices.Values(read())); !slices.Equal(have, want) {
			return fmt.Errorf("have %q,\nwant %q", have, want)
		}
		return nil
	})
}

// exported returns the entries without their identifiers.
func (d *directory) exported() string {
	return regexp.MustCompile(`(?m)^(entryUUID|entryCSN|contextCSN): .*\n`).ReplaceAllString(d.slapd.Backup(d.t), "")
}

func (d *directory) addUnit(name string) (dn string) {
	dn = "ou=" + name + "," + lab.Suffix
	lab.Add(d.t, d.admin, dn, attributes{"objectClass": {"organizationalUnit"}})
	return dn
}
