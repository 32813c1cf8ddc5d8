package ad

import (
	"encoding/hex"
	"fmt"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// A rule in the forms that only AD has selects whom the controller selects.
func testFiltersOfAD(t *testing.T, d *domain) {
	david := lab.AddDomainUser(t, d.admin, "CN=DJ,"+lab.DomainUsers, "dj", map[string][]string{
		"givenName": {"David"}, "sn": {"Jones"}, "manager": {d.bob.DN}, "physicalDeliveryOfficeName": {"Annex"}, "msNPAllowDialin": {"TRUE"},
	})
	outer := "CN=outer," + lab.DomainUsers
	lab.Add(t, d.admin, outer, map[string][]string{"objectClass": {"group"}, "member": {storedGroup, david.DN}})
	t.Cleanup(func() { require.NoError(t, d.admin.Del(ldap.NewDelRequest(outer, nil))) })
	direct := probe.Dial(t, d.Addr, d.app)
	guid := func(dn string) string {
		text, _ := directory.FormatGUID(value(t, direct, dn, "objectGUID"))
		return "<GUID=" + text + ">"
	}
	sid, _ := directory.FormatSID(value(t, direct, outer, "objectSid"))
	type rule struct{ syntax, text, filter string }
	rules := []rule{
		{"cybozu", `group in ("` + guid(outer) + `")`, "(memberOf" + inChain + "=" + outer + ")"},
		{"scim", `not (groups eq "<SID=` + sid + `>")`, "(!(memberOf" + inChain + "=" + outer + "))"},
		{"entra", `user.memberOf -any (group.objectId -in ["` + sid + `"])`, "(memberOf" + inChain + "=" + outer + ")"},
		{"entra", `Direct Reports for "` + guid(d.bob.DN) + `"`, "(manager=" + d.bob.DN + ")"},
	}
	for _, item := range []string{
		"anr=Dav", "aNR=ann*", "anr=jo da", "anr==David Jones", "anr==Bob",
		"isCriticalSystemObject=true", "msNPAllowDialin=True", "userAccountControl=+514",
		"memberOf=" + guid(outer), "memberOf=<SID=" + sid + ">", "memberOf" + inChain + "=" + guid(outer),
		"memberOf=<GUID=" + hex.EncodeToString([]byte(value(t, direct, storedGroup, "objectGUID"))) + ">",
		"manager=" + guid(d.bob.DN), "distinguishedName=" + guid(d.cy.DN),
	} {
		for _, filter := range []string{"(" + item + ")", "(!(" + item + "))"} {
			rules = append(rules, rule{"ldap", filter, filter})
		}
	}
	var more string
	for i, r := range rules {
		more += fmt.Sprintf("[[group]]\nname = 'rule%d'\nsyntax = '%s'\nrule = %q\n", i, r.syntax, r.text)
	}
	client := probe.Dial(t, d.serve(t, "", amongUsers, more).Addr, d.app)
	for i, r := range rules {
		want := direct.Do(probe.Find(suffix, "(&(objectCategory=person)(objectClass=user)"+r.filter+")", "distinguishedName")).Values("distinguishedName")
		assert.NotEmpty(t, want, r.filter)
		assert.ElementsMatch(t, want, client.Do(probe.Read(fmt.Sprintf("CN=rule%d,%s", i, lab.DomainUsers))).Values("member"), r.text)
	}
}
