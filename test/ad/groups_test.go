package ad

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// lines flattens the entries of an answer. Of the given attributes it keeps only the length of each value.
func lines(answer probe.Answer, differing ...string) []string {
	all := []string{fmt.Sprint("result ", answer.Code)}
	for _, entry := range answer.Entries {
		all = append(all, entry.DN)
		for _, a := range entry.Attributes {
			for _, v := range a.Values {
				if slices.Contains(differing, a.Name) {
					v = fmt.Sprint(len(v))
				}
				all = append(all, entry.DN+" | "+a.Name+": "+v)
			}
		}
	}
	return all
}

// asVirtual rewrites an answer about the stored group into the one that is due about the virtual group.
func asVirtual(stored []string) []string {
	for i := range stored {
		stored[i] = strings.ReplaceAll(stored[i], "handmade", "managers")
	}
	return stored
}

func testShape(t *testing.T, d *domain, ldapd *lab.Ldapd) {
	client, direct := probe.Dial(t, ldapd.Addr, d.app), probe.Dial(t, d.Addr, d.app)
	own := []string{"objectGUID", "objectSid", "whenCreated", "whenChanged", "createTimeStamp", "modifyTimeStamp", "uSNCreated", "uSNChanged"}
	for _, attributes := range [][]string{
		nil, {"*"}, {"1.1"}, {"cn", "objectCategory"}, {"createTimeStamp", "modifyTimeStamp"},
		{"canonicalName", "parentGUID", "structuralObjectClass"}, {"member;range=0-*"}, {"member;range=0-1499"}, {"member;range=3-*"},
	} {
		want := asVirtual(lines(direct.Do(probe.Read(storedGroup, attributes...)), own...))
		assert.ElementsMatch(t, want, lines(client.Do(probe.Read(virtualGroup, attributes...)), own...), attributes)
	}
	first, rest := client.Do(probe.Read(virtualGroup, "member;range=0-1")), client.Do(probe.Read(virtualGroup, "member;range=2-*"))
	require.ElementsMatch(t, dns(d.ann, d.bob, d.di), append(first.Values("member;range=0-1"), rest.Values("member;range=2-*")...))

	require.ElementsMatch(t, []string{storedGroup, virtualGroup}, client.Do(probe.Read(d.ann.DN)).Values("memberOf"), "comes with *")
	require.Equal(t, []string{virtualGroup}, client.Do(probe.Read(d.ann.DN, "memberOf;range=1-*")).Values("memberOf;range=1-*"))
}

func testLikeAStoredGroup(t *testing.T, d *domain, ldapd *lab.Ldapd) {
	client, direct := probe.Dial(t, ldapd.Addr, d.app), probe.Dial(t, d.Addr, d.app)
	ann := ldap.EscapeFilter(d.ann.DN)
	for _, filter := range []string{
		"(memberOf=GROUP)", "(memberOf" + inChain + "=GROUP)", "(&(objectCategory=person)(!(memberOf=GROUP)))",
		"(&(objectClass=user)(sAMAccountName=ann)(memberOf" + inChain + "=GROUP))", "(&(userPrincipalName=cy@example.com)(memberOf=GROUP))",
		"(&(memberOf=GROUP)(!(userAccountControl:1.2.840.113556.1.4.803:=2)))", "(|(sAMAccountName=cy)(memberOf=GROUP))",
		"(&(cn=NAME)(member=" + ann + "))", "(&(objectClass=group)(name=NAME)(member" + inChain + "=" + ann + "))",
		"(&(cn=NAME)(member" + inChain + "=" + d.cy.DN + "))", "(&(objectCategory=group)(sAMAccountName=NAME)(objectSid=*))",
		"(&(cn=NAME)(groupType:1.2.840.113556.1.4.803:=2147483648))", "(&(cn=NAME)(sAMAccountType=268435456)(uSNChanged>=1))",
		"(distinguishedName=GROUP)", "(&(cn=NAME)(whenChanged>=20200101000000.0Z))", "(&(objectClass=group)(anr=NAME))",
		"(anr==NAME)", "(&(cn=NAME)(anr=NAME*))", "(&(cn=NAME)(anr=NAMEs))", "(&(cn=NAME)(!(anr=x)))",
		"(&(cn=NAME)(!(canonicalName=*)))",
	} {
		for _, page := range []int{0, 2} {
			about := func(dn, name string) probe.Search {
				return probe.Find(suffix, strings.NewReplacer("GROUP", dn, "NAME", name).Replace(filter), "sAMAccountName").Paged(page)
			}
			want := direct.Do(about(storedGroup, "handmade"))
			got := client.Do(about(virtualGroup, "managers"))
			assert.ElementsMatch(t, asVirtual(lines(want)), lines(got), filter)
			assert.ElementsMatch(t, want.References, got.References, filter)
		}
	}
	for _, who := range dns(d.bob, d.cy) { // Samba cannot compare Ann's DN, for its escape
		assert.Equal(t, direct.Do(probe.Compare(storedGroup, "member", who)).Code, client.Do(probe.Compare(virtualGroup, "member", who)).Code)
		assert.Equal(t, direct.Do(probe.Compare(who, "memberOf", storedGroup)).Code, client.Do(probe.Compare(who, "memberOf", virtualGroup)).Code)
	}
}

// testIdentifiers follows Vault and SSSD from a user's token to the names of the groups.
func testIdentifiers(t *testing.T, d *domain, ldapd *lab.Ldapd) {
	client := probe.Dial(t, ldapd.Addr, d.app)
	groupsOf := func(user string) (groups []string) {
		for _, sid := range client.Do(probe.Read(user, "tokenGroups")).Values("tokenGroups") {
			text, _ := directory.FormatSID(sid)
			groups = append(groups, client.Do(probe.Search{Base: "<SID=" + text + ">", Scope: probe.Sub, Attrs: []string{"1.1"}, Size: 1}).Names()...)
		}
		return groups
	}
	require.Subset(t, groupsOf(d.ann.DN), []string{virtualGroup, storedGroup, "CN=Domain Users," + lab.DomainUsers})
	require.NotContains(t, groupsOf(d.cy.DN), virtualGroup)

	for _, dn := range []string{virtualGroup, storedGroup, d.ann.DN} {
		sid, guid := value(t, client, dn, "objectSid"), value(t, client, dn, "objectGUID")
		sidText, _ := directory.FormatSID(sid)
		guidText, _ := directory.FormatGUID(guid)
		for _, base := range []string{"<GUID=" + guidText + ">", "<GUID=" + hex.EncodeToString([]byte(guid)) + ">", "<SID=" + hex.EncodeToString([]byte(sid)) + ">"} {
			assert.Equal(t, []string{dn}, client.Do(probe.Read(base, "1.1")).Names(), base)
		}
		for _, filter := range []string{"(objectGUID=" + ldap.EscapeFilter(guid) + ")", "(objectSid=" + ldap.EscapeFilter(sid) + ")", "(objectSid=" + sidText + ")"} {
			assert.Equal(t, []string{dn}, client.Do(probe.Find(suffix, filter, "1.1")).Names(), filter)
		}
	}
	annByGUID := "<GUID=" + hex.EncodeToString([]byte(value(t, client, d.ann.DN, "objectGUID"))) + ">"
	require.Contains(t, client.Do(probe.Find(annByGUID, "(memberOf="+virtualGroup+")", "memberOf")).Values("memberOf"), virtualGroup)

	other := probe.Dial(t, d.serve(t, "", amongUsers, "").Addr, d.app)
	require.Equal(t, value(t, client, virtualGroup, "objectSid"), value(t, other, virtualGroup, "objectSid"))
	domainSID := value(t, client, suffix, "objectSid")
	require.NotContains(t, value(t, client, virtualGroup, "objectSid"), domainSID[12:])
}

func testReferences(t *testing.T, d *domain, ldapd *lab.Ldapd) {
	search := probe.Find(suffix, "(sAMAccountName=ann)")
	want := probe.Dial(t, d.Addr, d.app).Do(search).References
	require.NotEmpty(t, want)
	require.Equal(t, want, probe.Dial(t, ldapd.Addr, d.app).Do(search).References)

	answer := probe.Dial(t, d.serve(t, "drop_references = true", amongUsers, "").Addr, d.app).Do(search)
	require.Empty(t, answer.References)
	require.Equal(t, dns(d.ann), answer.Names())
}

func testVirtualContainer(t *testing.T, d *domain) {
	for base, class := range map[string]string{"OU=Dynamic," + suffix: "organizationalUnit", "CN=Dynamic," + sales: "container"} {
		client := probe.Dial(t, d.serve(t, "", `base = "`+base+`"`, "[[group]]\nname = 'R, D'\ninclude = ['cy']").Addr, d.app)
		parent := base[strings.Index(base, ",")+1:]
		require.Contains(t, client.Do(probe.Find(parent, "(objectCategory="+class+")", "1.1").In(probe.One)).Names(), base)
		require.Equal(t, []string{`CN=R\, D,` + base}, client.Do(probe.Read(d.cy.DN)).Values("memberOf"))
	}
}

func testLdap3(t *testing.T, d *domain, ldapd *lab.Ldapd) {
	args := []string{lab.Need(t, lab.Ldap3), lab.Path(t, "test", "ad", "testdata", "groups.py"), ldapd.URL(), `EXAMPLE\ann`, d.ann.Password}
	require.Equal(t, "handmade 3 True\nmanagers 3 True\n", lab.Command{Args: args}.Run(t))
}
