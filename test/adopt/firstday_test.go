package adopt

import (
	"fmt"
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// adoptAll appends what suggest prints for each group, as a shell would, and has diff confirm that nothing changes.
func adoptAll(t *testing.T, config string, dns []string) string {
	t.Helper()
	dir := lab.Dir(t)
	next := lab.WriteFile(t, dir, "next.toml", config)
	for _, dn := range dns {
		notes := lab.Command{Args: []string{"sh", "-c", `"$0" suggest --config "$1" "$2" >>"$1"`, lab.Binary(t), next, dn}}.Run(t)
		require.Contains(t, notes, "The table gives", dn)
	}
	out, status := lab.RunLdapd(t, config, "diff", next)
	require.Zero(t, status, out)
	require.Contains(t, out, "Nobody would join or leave any group.", lab.ReadFile(t, next))
	return lab.ReadFile(t, next)
}

// team adds twelve people in a unit of their own, and returns their DNs and logins.
func team(t *testing.T, admin *ldap.Conn, unit string) (dns, logins []string) {
	t.Helper()
	base := "ou=" + unit + "," + lab.People
	lab.Add(t, admin, base, attributes{"objectClass": {"organizationalUnit"}, "ou": {unit}})
	for i := range 12 {
		login := fmt.Sprint(unit, i)
		dns, logins = append(dns, "uid="+login+","+base), append(logins, login)
		lab.Add(t, admin, dns[i], attributes{"objectClass": {"inetOrgPerson"}, "uid": {login}, "cn": {login}, "sn": {login}})
	}
	return dns, logins
}

// The judge of the first day is the upstream itself.
func TestSuggestedTablesChangeNobodysAccess(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.MemberOf})
	admin := slapd.Dial(t, lab.Admin)
	sales, logins := team(t, admin, "sales")
	legal, _ := team(t, admin, "legal")
	require.NoError(t, change(t, admin, sales[2], "uid", []string{"alias"}, nil))
	drifted := append(slices.Clone(sales[1:]), legal[0])
	ofNames := func(members ...string) attributes {
		return attributes{"objectClass": {"groupOfNames"}, "member": members}
	}
	posix := func(members ...string) attributes {
		return attributes{"objectClass": {"posixGroup"}, "gidNumber": {"7000"}, "memberUid": members}
	}
	lab.Add(t, admin, group("inner"), ofNames(sales[0], legal[1]))
	entries := map[string]attributes{
		group("vpn"):              ofNames(drifted...),
		"cn=vpn," + lab.People:    ofNames(legal...),
		group(`R\2BD {x}\2C \22`): ofNames(drifted...),
		group("nested"):           ofNames(slices.Concat(drifted, []string{group("inner"), lab.App.DN})...),
		group("unique"):           {"objectClass": {"groupOfUniqueNames"}, "uniqueMember": drifted},
		group("shell"):            posix(append(slices.Clone(logins[1:]), "legal0")...),
		group("local"):            posix(append(slices.Clone(logins), "postgres")...),
		group("both"):             {"objectClass": {"groupOfNames", "extensibleObject"}, "member": sales, "memberUid": logins},
	}
	var dns []string
	var requests []probe.Request
	for dn, entry := range entries {
		lab.Add(t, admin, dn, entry)
		dns = append(dns, dn)
		requests = append(requests, probe.Read(dn, "*", "memberOf"), probe.Find(lab.Suffix, term("memberOf", dn), "1.1"))
	}
	lab.Add(t, admin, group("outer"), ofNames(group("vpn")))
	for _, dn := range []string{sales[0], sales[1], sales[2], legal[0], legal[1], lab.App.DN, group("inner")} {
		requests = append(requests, probe.Read(dn, "memberOf"), probe.Find(lab.Suffix, "(|"+term("member", dn)+term("uniqueMember", dn)+")", "1.1"))
	}
	for _, login := range []string{"sales0", "sales2", "alias", "legal0", "postgres"} {
		requests = append(requests, probe.Find(lab.Suffix, term("memberUid", login), "1.1"))
	}

	config := adoptAll(t, configFor(t, slapd, ""), dns)
	agree(t, probe.DialBoth(t, lab.StartLdapd(t, config).Addr, slapd.Addr, lab.App), requests)
	out, status := lab.RunLdapd(t, config, "push")
	require.Zero(t, status, out)
	require.NotContains(t, out, "changetype")

	t.Run("no table where any would", func(t *testing.T) {
		plain := configFor(t, slapd, "")
		require.NoError(t, change(t, admin, group("both"), "memberUid", nil, logins[:1]))
		require.NoError(t, change(t, admin, group("shell"), "memberUid", []string{"alias"}, nil))
		for name, reason := range map[string]string{"both": `memberUid lacks "sales0"`, "shell": `has "alias", another login of "sales2"`} {
			out, _ := lab.RunLdapd(t, plain, "suggest", name)
			require.Contains(t, out, reason)
			require.NotContains(t, out, "[[group]]")
		}
		out, _ := lab.RunLdapd(t, plain+adopting("both", `rule = 'organization <= "sales"'`), "preview", "both")
		require.Contains(t, out, "Against the stored members: 1 join, 0 leaves")
	})
}

// firstDayOnSamba has a user who is in a group only through another, and one whose primary group it is.
func firstDayOnSamba(t *testing.T, samba *lab.Samba, admin *ldap.Conn) {
	const unit = "OU=Legal," + office
	lab.Add(t, admin, unit, attributes{"objectClass": {"organizationalUnit"}})
	var people []string
	for i := range 20 {
		people = append(people, fmt.Sprintf(`CN=Law\, %d,%s`, i, unit))
		lab.Add(t, admin, people[i], attributes{"objectClass": {"user"}, "sAMAccountName": {fmt.Sprint("law", i)}})
		lab.Add(t, admin, cn(fmt.Sprint("clerk", i)), attributes{"objectClass": {"user"}})
	}
	dns := inOffice("counsel", "archive", "trainees", "legal-share")
	for _, g := range []struct {
		dn      string
		members []string
	}{{dns[2], people[:1]}, {dns[0], append(slices.Clone(people[1:]), cn("ann"))}, {dns[1], append(slices.Clone(people[1:]), dns[2])}, {dns[3], dns[:2]}} {
		lab.Add(t, admin, g.dn, attributes{"objectClass": {"group"}, "member": g.members})
	}
	token := probe.Dial(t, samba.Addr, lab.DomainAdmin).Do(probe.Read(dns[0], "primaryGroupToken")).Values("primaryGroupToken")
	lab.Replace(t, admin, people[1], "primaryGroupID", token...)

	var requests []probe.Request
	for _, dn := range slices.Concat(dns, people[:3], inOffice("ann")) {
		requests = append(requests, probe.Read(dn, "member", "memberOf", "tokenGroups", "objectGUID"))
		for _, attribute := range []string{"member", "memberOf", "member" + inChain, "memberOf" + inChain} {
			requests = append(requests, probe.Find(office, term(attribute, dn), "1.1"))
		}
	}
	config := adoptAll(t, fmt.Sprintf(domainConfig, samba.URL()), dns[:2])
	agree(t, probe.DialBoth(t, lab.StartLdapd(t, config).Addr, samba.Addr, lab.DomainAdmin), requests)
	out, status := lab.RunLdapd(t, config, "push")
	require.Zero(t, status, out)
	require.NotContains(t, out, "changetype")
}
