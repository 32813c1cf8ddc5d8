package console

import (
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// brokenGroup works until the unit that it names is gone.
var brokenGroup = lab.Group{Name: "outside-annex", Rule: `not (organization <= "annex")`}

const (
	annex      = "ou=annex," + lab.People
	annexEntry = "dn: " + annex + "\nobjectClass: organizationalUnit\nou: annex\n"
)

func TestGroupPages(t *testing.T) {
	t.Parallel()
	s := start(t, options{groups: []lab.Group{brokenGroup}, entries: annexEntry})
	v := s.signedIn(lab.Sato)
	for _, group := range lab.ExampleGroups(t) {
		assert.Regexp(t, group.Name+` `+group.Description+` ?(1 problem )?cybozu `+strconv.Itoa(len(group.Members))+` `, v.get("/").text())
		page := v.get(address("/group", "name", group.Name))
		assert.Contains(t, page.text(), group.Rule)
		assert.ElementsMatch(t, group.Logins, page.logins())
		assert.ElementsMatch(t, group.Members, column(v.sheet(address("/group.csv", "name", group.Name)), 1))
	}
	assert.Equal(t, []string{"europe-shell"}, column(v.sheet("/groups.csv?q=EUROPE"), 0))
	assert.Equal(t, []string{"u001"}, v.get("/group?name=sales&q=u001").logins())
	assert.Empty(t, v.get("/group?name=sales&q=u005").logins())
	assert.Equal(t, http.StatusNotFound, v.get("/group?name=admins").code)

	s.replace(lab.Sato.DN, "title", "Manager01")
	v.await("/", http.StatusOK, "sato joined Team Managers")
	s.replace(lab.Sato.DN, "title", "Intern")
	v.await("/group?name=Team+Managers", http.StatusOK, "sato left Team Managers")

	s.remove(annex)
	v.await("/", http.StatusOK, "1 group needs mending")
	assert.Regexp(t, `has no members.*"annex"`, v.get("/group?name=outside-annex").text())
	assert.Regexp(t, `Problems with groups .*Error: .*"annex"`, v.get("/status").text())
	assert.Equal(t, http.StatusConflict, v.get("/group.csv?name=outside-annex").code, "an empty list would pass for the truth")
}

func TestFindingPeople(t *testing.T) {
	t.Parallel()
	v := start(t, options{}).signedIn(lab.Sato)
	for _, text := range []string{"JENSEN 0", lab.Sato.DN} {
		found := v.get(address("/people", "q", text, "group", "sales"))
		assert.Regexp(t, lab.Sato.DN+".* In sales", v.get(found.header.Get("Location")).text(), text)
	}
	assert.Contains(t, v.get("/people?q=SAT").logins(), "sato")
	assert.Equal(t, []string{"sato"}, v.get("/people?q=sato@example").logins())
	assert.ElementsMatch(t, lab.ExampleGroups(t)[0].Logins, v.get("/people?unit=sales00").logins())
	for _, text := range []string{"*", "x)(uid=*", `\`, "\xff", "\x00"} {
		assert.NotContains(t, v.get(address("/people", "q", text)).logins(), "sato", "%s is no part of a filter", text)
	}
	assert.Contains(t, v.get("/people?q=nobody").text(), "Rules see only the entries under "+lab.People)

	first, last := v.get("/people?page=-1").logins(), v.get("/people?page=999").logins()
	assert.Len(t, first, 50)
	assert.IsIncreasing(t, append(first, last...))
}

func TestWhyCanSheNotGetIn(t *testing.T) {
	t.Parallel()
	s := start(t, options{groups: []lab.Group{{Name: "sales-interns", Rule: `organization <= "sales00" and title in ("Intern")`}}})
	v := s.signedIn(lab.Sato)
	about := func(group string) string { return address("/person", "dn", lab.Sato.DN, "group", group) }
	assert.Contains(t, v.get(about("")).text(), "In 3 groups by rule sales only-sato sales-interns In 1 stored group ops")
	assert.Contains(t, v.get(about("S-")).text(), "Explain sales-interns member In 3 groups")
	assert.Contains(t, v.get(about("europe")).text(), "Explain europe-shell not a member")
	assert.Contains(t, v.get(about("sales-interns")).text(), "In sales-interns : the rule is true.")

	s.replace(lab.Sato.DN, "title", "Clerk")
	page := v.await(about("sales-interns"), http.StatusOK, "Not in sales-interns : the rule is false. Left ")
	assert.Contains(t, page.text(), `✕ All of these ✓ organization <= "sales00" has sales00 ✕ title in ("Intern") has Clerk this is why`)

	s.replace(lab.U005.DN, "pwdAccountLockedTime", "000001010000Z")
	assert.Contains(t, v.get(address("/person", "dn", lab.U005.DN)).text(), "marked this account as locked")
	for _, dn := range []string{lab.App.DN, "no DN", ""} {
		assert.Equal(t, http.StatusNotFound, v.get(address("/person", "dn", dn)).code, dn)
	}
}

func TestOrganizationTree(t *testing.T) {
	t.Parallel()
	v := start(t, options{}).signedIn(lab.Sato)
	size := strconv.Itoa(len(lab.ExampleGroups(t)[0].Members))
	assert.Regexp(t, ` sales00 \d+ directly `+size+` people`, v.get("/organization").text())

	for _, path := range []string{"/organization?group=sales", address("/organization", "rule", `organization <= "sales00"`)} {
		page := v.get(path)
		assert.Equal(t, []string{"sales00", "Sales01", "sales011", "Sales02"}, captures(regexp.MustCompile(`(\w+) selected \d`), page.text()))
		assert.Contains(t, page.text(), "sales00 selected "+size+" of "+size)
	}
}

func TestStatusPage(t *testing.T) {
	t.Parallel()
	s := start(t, options{})
	page := s.signedIn(lab.Sato).await("/status", http.StatusOK, "Change feed following Changes are watched by contextCSN")
	assert.Contains(t, page.text(), "Upstream reachable Kind OpenLDAP Servers "+s.upstream)
	assert.NotContains(t, page.body, lab.Service.Password)
}

func TestStoredGroupsOfAPersonAreThoseOfTheirMemberOf(t *testing.T) {
	t.Parallel()
	outer := "cn=outer," + lab.RealBase
	slapd := lab.StartSlapd(t, lab.SlapdOptions{
		LDIF:   lab.ExampleLDIF(t) + "\n" + officeLDIF + "dn: " + outer + "\nobjectClass: groupOfNames\ncn: outer\nmember: " + vpn + "\n",
		Config: "overlay dynlist\ndynlist-attrset groupOfURLs memberURL member+memberOf@groupOfNames*\n", Global: "include /etc/ldap/schema/dyngroup.schema",
	})
	s := &site{options: options{admins: []string{lab.Sato.DN}, more: table(adopt(vpn), pilots+"exclude = ['jonas']\ninclude = ['anna']\n")}, t: t, upstream: slapd.URL(), addr: lab.FreeAddr(t)}
	s.serve()
	v, app := s.signedIn(lab.Sato), probe.Dial(t, s.ldapd.Addr, lab.App)
	for login, isInside := range map[string]bool{"kenji": true, "jonas": false, "anna": true} {
		served := app.Do(probe.Read(employee(login), "memberOf")).Values("memberOf")
		assert.Equal(t, isInside, slices.Contains(served, outer), login)
		shown := captures(regexp.MustCompile(`<li title="([^"]*)`), v.get(address("/person", "dn", employee(login))).body)
		assert.ElementsMatch(t, slices.DeleteFunc(served, func(dn string) bool { return dn == vpn }), shown, login)
	}
}
