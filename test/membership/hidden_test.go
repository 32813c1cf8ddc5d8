package membership

import (
	"fmt"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

var notDescribed = group("g", "ldap", "(!(description=barred))")

func (s *site) check() (string, int) { return lab.RunLdapd(s.t, s.config.TOML(s.t), "check") }

func (s *site) requireFault(texts ...string) {
	s.t.Helper()
	output, status := s.check()
	require.Equal(s.t, 1, status, output)
	for _, text := range texts {
		require.Contains(s.t, output, text)
	}
}

func denied(what, level string) string {
	return fmt.Sprintf("access to %s by dn.exact=%s %s by * break\n", what, lab.Service.DN, level)
}

func TestAHiddenAttributeGrantsNothing(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ access, admitted string }{
		"everywhere":    {denied("attrs=description", "none"), ""},
		"only searched": {denied("attrs=description", "search"), "sato"},
		"of one entry":  {denied("dn.exact="+lab.U005.DN+" attrs=description", "none"), "sato"},
		"by a filter":   {denied("filter=(description=barred) attrs=description", "none"), "sato"},
		"one value":     {denied("attrs=description val=barred", "none"), "sato"},
	} {
		t.Run(name, func(t *testing.T) {
			s := prepare(t, lab.SlapdOptions{Access: c.access})
			lab.Replace(t, s.admin, lab.U005.DN, "description", "barred")
			s.serve(notDescribed, group("outside", "cybozu", `group not in ("barred-ones")`), group("barred-ones", "ldap", "(description=barred)"))
			require.Equal(t, c.admitted, s.selects(in("g")))
			require.Equal(t, c.admitted, s.selects(in("outside")))
			s.requireFault("may not read description of", `access to attrs=description by dn.exact="`+lab.Service.DN+`" read`)
			require.Contains(t, s.ldapd.Log(), "the service account may not read it")
			require.NotZero(t, s.groupErrors())
		})
	}
}

func TestAnAttributeThatNobodyHasIsHarmlessUntilItIsHidden(t *testing.T) {
	t.Parallel()
	s := prepare(t, lab.SlapdOptions{Access: denied("filter=(description=barred) attrs=description", "none")})
	s.serve(notDescribed)
	require.Equal(t, "sato u005", s.selects(in("g")))
	output, status := s.check()
	require.Zero(t, status, output)

	lab.Replace(t, s.admin, lab.U005.DN, "description", "barred")
	s.await(in("g"), "sato")
	lab.Replace(t, s.admin, lab.U005.DN, "description")
	s.await(in("g"), "sato u005")
}

// So many absences are screened by one filter.
func TestHiddenAttributesInALargeDirectory(t *testing.T) {
	t.Parallel()
	company := lab.Company{Users: 6000}
	s := prepare(t, lab.SlapdOptions{LDIF: company.LDIF(), Access: denied("dn.exact="+company.User(7).DN+" attrs=pager", "none") +
		denied("dn.exact="+company.User(9).DN+" attrs=pager", "search")})
	lab.Replace(t, s.admin, company.User(8).DN, "pager", "1")
	lab.Replace(t, s.admin, company.User(9).DN, "pager", "2")
	s.config.More = group("g", "ldap", "(!(|(pager=2)(carLicense=a)(roomNumber=a)(homePhone=1)))")
	output, _ := lab.RunLdapd(t, s.config.TOML(t), "preview", "g")
	require.Contains(t, strings.ReplaceAll(output, ",", ""), "5998 members")
	s.requireFault("may not read pager of")
}

func TestWhatElseARuleRestsOnMayBeHidden(t *testing.T) {
	t.Parallel()
	for attribute, table := range map[string]string{
		"member":      group("g", "cybozu", `group not in ("outer")`),
		"exOtherUnit": group("g", "cybozu", `organization not in ("germany")`),
		"manager":     group("g", "powershell", `-not (Manager.Title -eq 'Clerk')`),
	} {
		t.Run(attribute, func(t *testing.T) {
			s := prepare(t, lab.SlapdOptions{Access: "access to dn.exact=cn=outer," + lab.RealBase + " by * read\n" + denied("attrs="+attribute, "none")})
			lab.Add(t, s.admin, barred, map[string][]string{"objectClass": {"groupOfNames"}, "member": {lab.U005.DN}})
			lab.Add(t, s.admin, "cn=outer,"+lab.RealBase, map[string][]string{"objectClass": {"groupOfNames"}, "member": {barred}})
			s.serve(table)
			require.Empty(t, s.selects(in("g")))
			s.requireFault("may not read " + attribute + " of")
		})
	}
}

func TestWhoCannotBePlacedIsNotKnownToBeOutside(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ hidden, tables string }{
		"memberUid": {"uid", group("g", "cybozu", `group not in ("barred")`)},
		"exclude":   {"uid", group("g", "ldap", "(sn=*)") + "exclude = ['u005']"},
		"for_each":  {"description", group("g", "cybozu", `group not in ("d-barred")`) + "[[group]]\nname = 'd-{value}'\nfor_each = 'description'"},
	} {
		t.Run(name, func(t *testing.T) {
			s := prepare(t, lab.SlapdOptions{Access: denied("dn.exact="+lab.U005.DN+" attrs="+c.hidden, "none")})
			lab.Add(t, s.admin, barred, map[string][]string{"objectClass": {"posixGroup"}, "gidNumber": {"7"}, "memberUid": {"u005"}})
			lab.Add(t, s.admin, "uid=other,"+lab.People, map[string][]string{"objectClass": {"inetOrgPerson"}, "cn": {"o"}, "sn": {"o"}, "description": {"barred"}})
			lab.Replace(t, s.admin, lab.U005.DN, "description", "barred")
			s.serve(c.tables)
			require.Equal(t, "sato", s.selects(in("g")))
			s.requireFault("may not read " + c.hidden + " of")
		})
	}
}

func TestAHiddenMemberOfCountsWhereNoListTells(t *testing.T) {
	t.Parallel()
	const other, outer = "uid=other," + lab.People, "cn=outer," + lab.RealBase
	for name, hidden := range map[string]string{"list": "dn.exact=" + barred + " attrs=member", "entry": "dn.exact=" + barred, "nothing": "attrs=pager"} {
		t.Run(name, func(t *testing.T) {
			s := prepare(t, lab.SlapdOptions{Config: lab.MemberOf, Access: denied(hidden, "none") + denied("dn.exact="+lab.U005.DN+" attrs=memberOf", "none")})
			lab.Add(t, s.admin, other, map[string][]string{"objectClass": {"inetOrgPerson"}, "cn": {"o"}, "sn": {"o"}})
			lab.Add(t, s.admin, barred, map[string][]string{"objectClass": {"groupOfNames"}, "member": {lab.U005.DN, other}})
			lab.Add(t, s.admin, outer, map[string][]string{"objectClass": {"groupOfNames"}, "member": {barred}})
			s.serve(group("direct", "cybozu", `group not in ("barred")`), group("around", "cybozu", `group not in ("outer")`), group("value", "ldap", "(!(memberOf="+barred+"))"))
			for _, g := range []string{"direct", "around", "value"} {
				require.Equal(t, "sato", s.selects(in(g)), g)
			}
			if name != "nothing" {
				s.requireFault("may not read memberOf of")
				return
			}
			output, status := s.check()
			require.Zero(t, status, output)
			require.NoError(t, s.admin.Del(ldap.NewDelRequest(other, nil)))
			lab.Replace(t, s.admin, barred, "member", lab.Sato.DN)
			s.await(in("value"), "u005")
		})
	}
}

func TestADynamicListWithAHiddenURLIsNotEmpty(t *testing.T) {
	t.Parallel()
	s := prepare(t, lab.SlapdOptions{Config: lab.DynList, Access: denied("attrs=member,memberOf,memberURL", "none")})
	lab.Add(t, s.admin, barred, map[string][]string{"objectClass": {"groupOfURLs"}, "memberURL": {"ldap:///" + lab.People + "??sub?(uid=u005)"}})
	s.serve(group("g", "cybozu", `group not in ("barred")`))
	require.Empty(t, s.selects(in("g")))
	s.requireFault("may not read memberURL of")
}

func TestAManagerWithAHiddenLoginMayHaveAnyLogin(t *testing.T) {
	t.Parallel()
	const boss = "cn=Boss," + lab.People
	s := prepare(t, lab.SlapdOptions{Access: denied("dn.exact="+boss+" attrs=uid", "none")})
	lab.Add(t, s.admin, boss, map[string][]string{"objectClass": {"inetOrgPerson"}, "sn": {"b"}, "uid": {"b1"}})
	lab.Replace(t, s.admin, lab.U005.DN, "manager", boss)
	lab.Replace(t, s.admin, lab.Sato.DN, "manager", lab.U005.DN)
	s.serve(group("g", "powershell", `-not (Manager -eq 'b1')`), group("by-name", "powershell", `-not (Manager -eq '`+lab.U005.DN+`')`))
	require.Equal(t, "sato", s.selects(in("g")))
	require.Equal(t, "u005", s.selects(in("by-name")))
	s.requireFault("may not read uid of")
}

const notStolen = `[[relation]]
function = "hasRoleMatching"
base = "` + lab.RealBase + `"
filter = "(&(objectClass=device)(l=here))"
owner = "owner"
[[group]]
name = "g"
syntax = "memority"
rule = "NOT hasRoleMatching(description = 'stolen')"
`

func (s *site) addDevice(name, owner, description string) {
	lab.Add(s.t, s.admin, "cn="+name+","+lab.RealBase, map[string][]string{"objectClass": {"device"}, "l": {"here"}, "owner": {owner}, "description": {description}})
}

func TestARelationWithAHiddenOwnerOrFilterGrantsNothing(t *testing.T) {
	t.Parallel()
	for _, attribute := range []string{"owner", "l"} {
		s := prepare(t, lab.SlapdOptions{Access: denied("attrs="+attribute, "none")})
		s.addDevice("phone", lab.U005.DN, "stolen")
		s.serve(notStolen)
		require.Empty(t, s.selects(in("g")), attribute)
		s.requireFault("may not read " + attribute + " of")
	}
}

func TestARelationIsInDoubtWhileOneOwnerIsHidden(t *testing.T) {
	t.Parallel()
	s := prepare(t, lab.SlapdOptions{Access: denied("filter=(description=stolen) attrs=owner", "none")})
	s.addDevice("phone", lab.U005.DN, "fine")
	s.serve(notStolen)
	require.Equal(t, "sato u005", s.selects(in("g")))
	s.addDevice("laptop", lab.U005.DN, "stolen")
	s.await(in("g"), "")
	lab.Replace(t, s.admin, "cn=laptop,"+lab.RealBase, "description", "found")
	s.await(in("g"), "sato u005")
}

func TestAUserIsNotActiveByAHiddenAttribute(t *testing.T) {
	t.Parallel()
	s := prepare(t, lab.SlapdOptions{Access: denied("dn.exact="+lab.U005.DN+" attrs=description", "none")})
	s.config.More = group("g", "ldap", "(|(uid=sato)(uid=u005))")
	config := strings.Replace(s.config.TOML(t), "[users]\n", "[users]\nactive = '(!(description=left))'\n", 1)
	output, status := lab.RunLdapd(t, config, "check")
	require.Equal(t, 1, status)
	require.Regexp(t, `g +1 member\n`, output)
	require.Contains(t, output, "users.active: the service account may not read description of")
}

func TestAManagerBehindAReferralIsInDoubt(t *testing.T) {
	t.Parallel()
	const remote = "ou=remote," + lab.Suffix
	s := prepare(t, lab.SlapdOptions{})
	lab.Add(t, s.admin, remote, map[string][]string{"objectClass": {"referral", "extensibleObject"}, "ref": {"ldap://remote.invalid/" + remote}})
	lab.Replace(t, s.admin, lab.U005.DN, "manager", "uid=boss,"+remote)
	lab.Replace(t, s.admin, lab.Sato.DN, "manager", "uid=gone,"+lab.People)
	s.serve(group("g", "powershell", `-not (Manager.Title -eq 'Clerk')`))
	require.Equal(t, "sato", s.selects(in("g")))
	s.requireFault("behind a referral")

	lab.Replace(t, s.admin, lab.Sato.DN, "manager", "uid=other,"+remote)
	s.await(in("g"), "")
}

func prepare389(t *testing.T, options lab.DirsrvOptions) *site {
	options.Plugins = lab.ContentSync
	server := lab.StartDirsrv(t, options)
	return &site{t: t, admin: server.Dial(t, lab.Admin), config: lab.Config{URLs: []string{server.URL()}}, http: lab.FreeAddr(t)}
}

func denyingACI(attributes, rights string) string {
	return fmt.Sprintf(`(targetattr=%q)(version 3.0; acl "no"; deny (%s) userdn="ldap:///%s";)`, attributes, rights, lab.Service.DN)
}

func TestAHiddenLockOn389(t *testing.T) {
	t.Parallel()
	s := prepare389(t, lab.DirsrvOptions{})
	lab.Replace(t, s.admin, lab.U005.DN, "nsAccountLock", "TRUE")
	s.serve(group("g", "entra", "user.accountEnabled -eq true"))
	require.Equal(t, "sato", s.selects(in("g")))

	lab.Replace(t, s.admin, lab.People, "aci", denyingACI("nsAccountLock", "search"))
	output, status := s.check()
	require.Zero(t, status, "it may still be read: %s", output)

	for _, rights := range []string{"read", "all"} {
		lab.Replace(t, s.admin, lab.People, "aci", denyingACI("nsAccountLock", rights))
		s.requireFault("may not read nsAccountLock of", `(targetattr="nsAccountLock")`)
	}
	s.ldapd.AwaitLog("the service account may not read it", 1)
	require.NotContains(t, s.selects(in("g")), "u005")
}

func TestLosingARightIsAMassChange(t *testing.T) {
	t.Parallel()
	company := lab.Company{Users: 60}
	s := prepare389(t, lab.DirsrvOptions{LDIF: company.LDIF()})
	s.serve(fmt.Sprintf("[state]\ndir = %q\n[brake]\n", lab.Dir(t)), group("g", "ldap", "(sn=*)"))
	lab.Replace(t, s.admin, lab.People, "aci", denyingACI("sn", "all"))
	lab.Eventually(t, "a hold", func() error {
		if lab.Scrape(t, s.http)["ldapd_groups_held"] == 0 {
			return fmt.Errorf("there is none: %s", s.ldapd.Log())
		}
		return nil
	})
	require.NotContains(t, s.ldapd.Log(), "member left")
	s.requireFault("may not read sn of")
}

func TestASpareIdentifierFollowsRenames(t *testing.T) {
	t.Parallel()
	s := prepare389(t, lab.DirsrvOptions{Access: "aci: " + denyingACI("nsUniqueId", "all")})
	s.config.More = group("g", "ldap", "(uid=*)")
	output, _ := s.check()
	require.Contains(t, output, `(targetattr="nsUniqueId")`)

	schema := ldap.NewModifyRequest("cn=schema", nil)
	schema.Add("attributeTypes", []string{"( 2.16.840.1.113730.3.8.3.1 NAME 'ipaUniqueID' EQUALITY caseIgnoreMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15 )"})
	require.NoError(t, s.admin.Modify(schema))
	vpn := "cn=vpn," + lab.RealBase
	lab.Add(t, s.admin, vpn, map[string][]string{"objectClass": {"groupOfNames"}, "member": {lab.U005.DN}})
	for i, dn := range []string{lab.Sato.DN, lab.U005.DN, vpn} {
		lab.Replace(t, s.admin, dn, "ipaUniqueID", fmt.Sprintf("00000000-0000-0000-0000-00000000000%d", i))
	}
	s.serve(fmt.Sprintf("[[group]]\nadopt = %q\nsyntax = 'ldap'\nrule = '(uid=*)'\nexclude = [%q]\n", vpn, lab.U005.DN))
	require.NoError(t, s.admin.ModifyDN(ldap.NewModifyDNRequest(lab.U005.DN, "uid=renamed", false, "")))
	require.NoError(t, s.admin.ModifyDN(ldap.NewModifyDNRequest(vpn, "cn=remote", true, "")))
	s.await("(memberOf=cn=remote,"+lab.RealBase+")", "sato")
}
