package ad

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// aliases returns an entry's other names.
func aliases(t *testing.T, c *probe.Conn, dn string) (guid, sid string) {
	guid, _ = directory.FormatGUID(value(t, c, dn, "objectGUID"))
	sid, _ = directory.FormatSID(value(t, c, dn, "objectSid"))
	return "<GUID=" + guid + ">", "<SID=" + sid + ">"
}

var permissiveModify = probe.Control{OID: "1.2.840.113556.1.4.1413", Critical: true}

var groupIdentifiers = regexp.MustCompile(`<GUID=[^>]+>;<SID=[^>]+>;CN=managers`)

func testControls(t *testing.T, d *domain, ldapd *lab.Ldapd) {
	client, direct := probe.Dial(t, ldapd.Addr, d.app), probe.Dial(t, d.Addr, d.app)
	facts := func(answer probe.Answer) []string {
		all := asVirtual(append(lines(answer), probe.Facts(answer.Controls)...))
		for i := range all {
			all[i] = groupIdentifiers.ReplaceAllString(all[i], "<IDS>;CN=managers")
		}
		return all
	}
	among := func(filter string, attributes ...string) probe.Search {
		return probe.Search{Base: "GROUP", Filter: filter, Attrs: attributes}.With(probe.Scoped("member"))
	}
	members := probe.Find(suffix, "(memberOf=GROUP)", "cn", "distinguishedName")
	searches := []probe.Search{
		probe.Read("GROUP", "member", "distinguishedName", "objectCategory", "cn").With(probe.ExtendedDN(0)),
		probe.Read("GROUP", "member;range=0-*").With(probe.ExtendedDN(1)), members.With(probe.ExtendedDN(1)).Paged(2),
		among("", "cn"), among("(cn=Bob)", "cn"), among("(!(memberOf=GROUP))"), among("(memberOf=GROUP)", "cn").Paged(2),
		among("", "cn").With(probe.ExtendedDN(1)), among("", "cn").With(probe.Sort("-cn")), among("").In(probe.Sub),
		probe.Read("GROUP").With(probe.Scoped("cn")), probe.Read("GROUP").With(probe.Scoped("managedBy")),
		probe.Search{Base: d.bob.DN, Filter: "(distinguishedName=GROUP)", Attrs: []string{"cn"}}.With(probe.Scoped("memberOf")),
		members.With(probe.Sort("cn")), members.With(probe.Sort("-sAMAccountName")).Paged(2), members.With(probe.Sort("cn", "sn")),
		probe.Find(sales, "(|(distinguishedName=GROUP)(!(memberOf=GROUP)))", "1.1").With(probe.Sort("-cn")),
		probe.Find(suffix, "(|(distinguishedName=GROUP)(cn=Cy)(cn=Bob)(cn=Schema Admins))", "1.1").With(probe.Sort("cn")),
		probe.Find(sales, "(objectClass=user)", "cn").With(probe.Sort("-cn")), members.With(probe.Subentries(true)),
		members.With(permissiveModify), probe.Read("GROUP", "cn").With(permissiveModify),
	}
	for _, view := range []probe.View{{After: 1, Offset: 1}, {Before: 1}, {Offset: 2, Count: 4}, {Offset: 9}, {After: 1, Value: "c"}, {Before: 1, Value: "z"}, {Value: "z"}} {
		searches = append(searches, members.With(probe.Sort("cn"), view.Control()))
	}
	for _, search := range searches {
		about := func(group string) probe.Search {
			s := search
			s.Base, s.Filter = strings.ReplaceAll(s.Base, "GROUP", group), strings.ReplaceAll(s.Filter, "GROUP", group)
			return s
		}
		want, got := direct.Do(about(storedGroup)), client.Do(about(virtualGroup))
		assert.ElementsMatch(t, facts(want), facts(got), "%+v", search)
		assert.ElementsMatch(t, facts(want), facts(client.Do(about(storedGroup))), "stored: %+v", search)
		if strings.Contains(fmt.Sprint(search.Controls), ldap.ControlTypeServerSideSorting) {
			assert.Equal(t, asVirtual(want.Names()), got.Names(), "%+v", search)
		}
	}

	extended := func(dn string) string { guid, sid := aliases(t, client, dn); return guid + ";" + sid + ";" + dn }
	bob := client.Do(probe.Read(d.bob.DN, "memberOf").With(probe.ExtendedDN(1)))
	require.Equal(t, []string{extended(d.bob.DN)}, bob.Names())
	require.ElementsMatch(t, []string{extended(storedGroup), extended(virtualGroup)}, bob.Values("memberOf"))
}

func testAliases(t *testing.T, d *domain, ldapd *lab.Ldapd) {
	client := probe.Dial(t, ldapd.Addr, d.app)
	found := func(base, filter string) []string { return client.Do(probe.Find(base, filter, "1.1")).Names() }
	annGUID, annSID := aliases(t, client, d.ann.DN)
	cyGUID, _ := aliases(t, client, d.cy.DN)
	groupGUID, groupSID := aliases(t, client, virtualGroup)
	for _, ann := range []string{annGUID, annSID} {
		for _, group := range []string{groupGUID, groupSID} {
			assert.ElementsMatch(t, []string{storedGroup, virtualGroup}, found(suffix, "(member="+ann+")"))
			assert.Equal(t, []string{virtualGroup}, found(group, "(member"+inChain+"="+ann+")"))
			assert.Equal(t, dns(d.ann), found(ann, "(memberOf="+group+")"))
			assert.Equal(t, []string{virtualGroup}, found(suffix, "(distinguishedName="+group+")"))
			assert.Empty(t, found(group, "(!(member="+ann+"))"))
			assert.Equal(t, ldap.LDAPResultCompareTrue, client.Do(probe.Compare(group, "member", ann)).Code)
			assert.Equal(t, ldap.LDAPResultCompareTrue, client.Do(probe.Compare(ann, "memberOf", group)).Code)
			assert.Equal(t, ldap.LDAPResultCompareFalse, client.Do(probe.Compare(group, "member", cyGUID)).Code)
			assert.Equal(t, ldap.LDAPResultUnwillingToPerform, client.Do(probe.Delete(group)).Code)
		}
	}
	for who, member := range map[lab.Account]bool{d.ann: true, d.cy: false} {
		token := probe.Dial(t, ldapd.Addr, who).Do(probe.Read("", "tokenGroups")).Values("tokenGroups")
		require.Contains(t, token, value(t, client, who.DN, "objectSid"))
		require.Equal(t, member, slices.Contains(token, value(t, client, virtualGroup, "objectSid")), who.DN)
	}
	_, domainSID := aliases(t, client, suffix)
	require.Equal(t, []string{virtualGroup}, found(domainSID, "(cn=managers)"))
	require.True(t, strings.HasSuffix(groupSID, "-"+value(t, client, virtualGroup, "primaryGroupToken")+">"))
}

// testChangeNumbers syncs as Jira does: it reads the controller's number, then asks for all since the last one.
func testChangeNumbers(t *testing.T, d *domain) {
	const team, adopted = "CN=team," + lab.DomainUsers, "CN=team," + sales
	lab.Add(t, d.admin, adopted, map[string][]string{"objectClass": {"group"}, "member": {d.app.DN}})
	config := func(rule string) string {
		return fmt.Sprintf("[[group]]\nname = 'team'\nrule = '%[1]s'\n[[group]]\nadopt = %[2]q\nrule = '%[1]s'", rule, adopted)
	}
	ldapd := d.serve(t, "", amongUsers, config(`title in ("Team")`))
	client, mark := probe.Dial(t, ldapd.Addr, lab.DomainAdmin), 0
	sync := func() []string {
		highest, _ := strconv.Atoi(value(t, client, "", "highestCommittedUSN"))
		answer := client.Do(probe.Find(suffix, fmt.Sprintf("(&(cn=team)(uSNChanged>=%d)(uSNChanged<=%d))", mark+1, highest), "uSNChanged"))
		for _, text := range answer.Values("uSNChanged") {
			number, _ := strconv.Atoi(text)
			require.LessOrEqual(t, number, highest)
			require.GreaterOrEqual(t, number, mark)
		}
		mark = highest
		return answer.Names()
	}
	settle := func() {
		lab.Replace(t, d.admin, d.app.DN, "description", fmt.Sprint(mark))
		sync()
		lab.Replace(t, d.admin, d.app.DN, "description", fmt.Sprint(mark))
		require.Empty(t, sync(), "a group that stays as it is")
	}
	require.ElementsMatch(t, []string{team, adopted}, sync())
	require.Empty(t, sync())
	settle()

	cy, _ := aliases(t, client, d.cy.DN)
	require.Zero(t, client.Do(probe.Replace(cy, "title", "Team")).Code)
	require.ElementsMatch(t, []string{team, adopted}, sync())
	require.Empty(t, sync())
	settle()

	ldapd.Reload(t, fmt.Sprintf(configText, d.URL(), "", amongUsers)+config(`title in ("Manager")`))
	require.ElementsMatch(t, []string{team, adopted}, sync(), "a change that the controller knows nothing of")
	settle()
	latestFirst := probe.Find(sales, "(|(cn=team)(cn=Cy))", "1.1").With(probe.Sort("-uSNChanged"))
	require.Equal(t, []string{d.cy.DN, adopted}, probe.Dial(t, d.Addr, lab.DomainAdmin).Do(latestFirst).Names())
	require.Equal(t, []string{adopted, d.cy.DN}, client.Do(latestFirst).Names())
	lab.Replace(t, d.admin, d.cy.DN, "title")
	require.Zero(t, probe.Dial(t, d.Addr, lab.DomainAdmin).Do(probe.Delete(adopted)).Code)
}
