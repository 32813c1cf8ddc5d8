package controls

import (
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const linked = `
dn: cn=linked,` + lab.RealBase + `
objectClass: groupOfNames
cn: linked
member: UID=Sato, ou=Sales00,` + lab.People + `
member: uid=gone,` + lab.People + `
member: cn=elsewhere,dc=example,dc=org
owner: ` + sales + `
owner: ` + lab.VirtualBase + `
`

var searches = []probe.Search{
	probe.Read(sales), probe.Read(sales, "1.1"), probe.Read(lab.Sato.DN, "*", "memberOf"), probe.Read(lab.Sato.DN, "cn"),
	probe.Find(lab.Suffix, "(objectClass=groupOfNames)", "cn", "member", "memberUid", "entryDN", "hasSubordinates"),
	probe.Find(lab.Suffix, "(objectClass=groupOfNames)", "member").Paged(2), probe.Find(lab.People, inSales, "uid", "memberOf").Paged(10),
	{Base: lab.VirtualBase, Scope: probe.Sub, TypesOnly: true}, probe.Read(lab.Suffix, "hasSubordinates"),
	probe.Find(lab.Suffix, "(objectClass=groupOfNames)", "cn").With(probe.Sort(byName)),
}

func TestControlsThatShapeEntries(t *testing.T) {
	twins := startTwins(t, lab.SlapdOptions{LDIF: lab.ExampleLDIF(t) + linked, Access: "access to dn.exact=" + lab.U005.DN + " by dn.exact=" + lab.Sato.DN + " none by * break"})
	for _, who := range []lab.Account{lab.App, lab.Sato, lab.Anonymous} {
		client := twins.Dial(t, who)
		if who == lab.Sato {
			client = twins.Trusting(t).Dial(t, who)
		}
		for _, controls := range [][]probe.Control{
			{probe.Deref("member", "uid", "exBirthDate", "commonName", "name", "memberOf", "entryDN")}, {probe.Optional(probe.Deref("member", "uid"))},
			{probe.Deref("memberOf", "cn", "gidNumber")}, {probe.Deref("owner", "objectClass", "member")}, {probe.Deref("cn", "uid")},
			{probe.Optional(probe.Deref("cn", "uid"))}, {probe.Deref("member", "noSuchAttribute")},
			{probe.MatchedValues("(member=" + lab.Sato.DN + ")")}, {probe.MatchedValues(inSales, "(cn=s*)", "(memberUid=u00*)")},
			{probe.MatchedValues("(memberOf=*)", "(noSuchAttribute=x)")}, {probe.MatchedValues("(cn=*)"), probe.Deref("member", "uid")},
			{probe.Subentries(true)}, {probe.Subentries(false)}, {{OID: "1.2.840.113556.1.4.1339", Critical: true}}, {{OID: "1.3.6.1.1.22", Critical: true}},
			{probe.PostRead("cn")}, {probe.Optional(probe.PreRead("cn"))},
			{probe.Critical(probe.PasswordPolicy)}, {probe.Critical(probe.Unknown)}, {probe.Unknown}, {probe.ExtendedDN(1)}, {probe.Optional(probe.ExtendedDN(1))},
		} {
			for _, search := range searches {
				agree(t, client, search.With(controls...))
			}
			agree(t, client, probe.Compare(sales, "member", lab.Sato.DN).With(controls...))
			agree(t, client, probe.Compare(lab.Sato.DN, "memberOf", sales).With(controls...))
		}
	}
	group := twins.Dial(t, lab.App).Do(probe.Read(sales).With(probe.Deref("member", "uid"))).Entries[0]
	require.Contains(t, probe.Facts(group.Controls), "member "+lab.Sato.DN+" | uid: sato")
}

func TestReadsBeforeAndAfterAWrite(t *testing.T) {
	for name, options := range map[string]lab.SlapdOptions{"usual": {}, "no memberOf upstream": {WithoutMemberOf: true}} {
		t.Run(name, func(t *testing.T) {
			company := lab.Company{Users: 20}
			options.LDIF, options.Groups = company.LDIF(), company.Groups()
			twins, user := startTwins(t, options), company.User(3).DN
			client := twins.Dial(t, lab.Admin)
			for _, attributes := range [][]string{{"memberOf"}, {"cn", "memberOf"}, {"cn"}, nil} {
				agree(t, client, probe.Replace(user, "description", "x").With(probe.PreRead(attributes...), probe.PostRead(attributes...)))
			}
			agree(t, client, probe.Delete(company.User(4).DN).With(probe.PreRead("memberOf")))

			before, after := probe.PreRead("memberOf"), probe.PostRead("memberOf")
			facts := probe.Facts(probe.Dial(t, twins.Ldapd.Addr, lab.Admin).Do(probe.Replace(user, "departmentNumber", "dept5").With(before, after)).Controls)
			in := func(read probe.Control, group string) bool {
				return slices.Contains(facts, read.OID+" "+user+" | memberOf: cn="+group+","+lab.VirtualBase)
			}
			require.Equal(t, []bool{true, false, false, true}, []bool{in(before, "dept3"), in(before, "dept5"), in(after, "dept3"), in(after, "dept5")})
		})
	}
}

func TestWhatIsOfferedAndWhatPassesThrough(t *testing.T) {
	const proxied, syncrepl = "2.16.840.1.113730.3.4.18", ldap.ControlTypeSyncRequest
	twins := startTwins(t, lab.SlapdOptions{Global: "moduleload valsort\n", Config: "overlay valsort\nvalsort-attr description " + lab.People + " alpha-ascend\n"})
	client, upstream := probe.Dial(t, twins.Ldapd.Addr, lab.App), probe.Dial(t, twins.Upstream.Addr, lab.Admin)
	offered := func(c *probe.Conn) []string {
		return c.Do(probe.Read("", "supportedControl")).Values("supportedControl")
	}
	require.ElementsMatch(t, offered(upstream), append(offered(client), proxied, syncrepl))

	feed := probe.Control{OID: syncrepl, Value: "\x30\x03\x0a\x01\x01"}
	require.Equal(t, ldap.LDAPResultUnavailableCriticalExtension, client.Do(probe.Read(lab.Sato.DN).With(probe.Critical(feed))).Code)
	require.Equal(t, client.Do(probe.Read(lab.Sato.DN)), client.Do(probe.Read(lab.Sato.DN).With(feed)))

	// ldapd knows nothing of this control, which turns the overlay off.
	unsorted := probe.Control{OID: "1.3.6.1.4.1.4203.666.5.14", Critical: true, Value: "\x30\x03\x01\x01\xff"}
	require.Zero(t, upstream.Do(probe.Replace(lab.Sato.DN, "description", "b", "a")).Code)
	sato := probe.Find(lab.Suffix, "(uid=sato)", "description", "memberOf")
	require.Equal(t, []string{"a", "b"}, client.Do(sato).Values("description"))
	require.Equal(t, []string{"b", "a"}, client.Do(sato.With(unsorted)).Values("description"))
	require.Contains(t, client.Do(sato.With(unsorted)).Values("memberOf"), sales)
	require.Contains(t, client.Do(probe.Find(lab.People, inSales).With(unsorted)).Diagnostic, "involves virtual groups")
}
