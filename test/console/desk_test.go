package console

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const lockPolicy = "cn=policy,ou=services," + lab.Suffix

func TestTheHelpDeskInChromium(t *testing.T) {
	t.Parallel()
	s := start(t, options{
		top: `timezone = "Asia/Tokyo"`, groupSettings: fmt.Sprintf("readers = [%q]", lab.App.DN),
		entries: officeLDIF + "dn: " + lockPolicy + "\nobjectClass: device\nobjectClass: pwdPolicy\ncn: policy\npwdAttribute: userPassword\npwdLockoutDuration: 600\n",
		more: logRequests + table("name = 'pilots'", pilots) +
			table("name = 'pilots'", fmt.Sprintf("base = %q\ninclude = ['tom', 'nobody-at-all']\n", wikiBase)) +
			table("name = 'near'", `rule = 'organization <= "sales00" and organization not in ("Sales02")'`+"\n"),
	})
	b := s.visit(t)
	b.findPeople()
	b.learnWhyRefused(s)
	b.tellNamesakesApart(s)
	b.keepAListInOrder(s)
	b.readLocks(s)
	b.followAMove(s)

	b.open(s.url() + "/organization?group=near")
	b.shows(".unit.selected a", "sales00 Sales01 sales011")
	b.comeFromAnotherSite(s)
	b.outlastAReloadAndAnOutage(s)
}

func (b *tab) findPeople() {
	for typed, name := range map[string]string{"Jonas Muller": "Jonas Müller", "Becker, Tom": "Tom Becker", "Anna Smith": "Anna M. Smith"} {
		b.submit(".find input", typed)
		b.shows("h1", name)
	}
	b.submit(".find input", "ken")
	b.await(".notice", "Nobody has the login or name “ken”")
	b.await("tbody", "Kenji Mori")
}

func (b *tab) learnWhyRefused(s *site) {
	ask := func(who lab.Account, term, group string) {
		assert.Empty(b.t, probe.Dial(b.t, s.ldapd.Addr, who).Do(probe.Find(lab.People, "(&("+term+")(memberOf="+virtual(group)+"))")).Names())
		b.open(s.url() + "/requests")
	}
	const latest = ".requests li:first-child .why"
	ask(lab.App, "uid=ken", "pilots")
	b.shows(latest, "No user has the login “ken”.")
	ask(lab.U005, "uid=kenji", "pilots")
	b.await(latest, "not among groups.readers")
	ask(lab.App, "uid=kenji", "pilost")
	b.await(latest, "Did the application mean "+virtual("pilots"))
	ask(lab.App, "mail=tom.tom@example.net", "pilots")

	b.submit(".find input", "tom")
	b.follow(".heading a.asked")
	b.shows(".why", "tom is not in "+virtual("pilots")+": the rule is false. Explain pilots for tom")
}

func (b *tab) tellNamesakesApart(s *site) {
	b.open(s.url() + "/?q=pilots")
	b.shows("tbody td:first-child", "pilots "+lab.VirtualBase+" pilots "+wikiBase+" 1 problem")
	b.follow("tbody tr:last-child a")
	b.await(".notice", "nobody-at-all")
	b.follow(".roster a")
	b.await(".verdict", "In pilots "+wikiBase)
	b.open(s.url() + "/group?name=pilots")
	b.shows(".notice", "")
}

func (b *tab) keepAListInOrder(s *site) {
	b.open(s.url() + "/?sort=size")
	b.submit("main [name=q]", lab.VirtualBase)
	b.await("[aria-sort]", "Members")
	b.await("tbody tr:first-child", "europe-shell")
	assert.False(b.t, b.holds(fmt.Sprintf("document.querySelector('tbody').innerText.includes(%q)", wikiBase)))
}

func (b *tab) readLocks(s *site) {
	tokyo := time.FixedZone("JST", 9*60*60)
	for ago, shown := range map[time.Duration]string{time.Hour: "This account was locked, until ", time.Minute: "marked this account as locked, until "} {
		since := time.Now().Add(-ago).UTC()
		s.replace(employee("anna"), "pwdAccountLockedTime", since.Format("20060102150405Z"))
		b.open(s.url() + address("/person", "dn", employee("anna")))
		b.await(".notice", shown+since.Add(10*time.Minute).In(tokyo).Format("2006-01-02 15:04:05 MST"))
	}
	assert.True(b.t, b.holds(`[...document.querySelectorAll("time")].every((e) => e.dateTime.endsWith("+09:00"))`))
}

func (b *tab) followAMove(s *site) {
	s.move(employee("jonas"), "uid=jonas", "ou=europe,"+lab.People)
	old := address("/person", "dn", employee("jonas"), "group", "pilots")
	s.signedIn(lab.Sato).await(old, http.StatusSeeOther, "")
	b.open(s.url() + old)
	b.await(".dn", "ou=europe")
	b.await(".verdict", "In pilots")
}

func (b *tab) comeFromAnotherSite(s *site) {
	b.open("data:text/html,<a href='" + s.url() + "/status'>ticket</a>")
	b.follow("a")
	b.shows("h1", "Status")
	b.follow(".account button")
	b.signIn()
}

func (b *tab) outlastAReloadAndAnOutage(s *site) {
	s.ldapd.Reload(b.t, strings.Replace(s.config(), "[log]\n", "[log]\nformat = 'json'\n", 1))
	s.slapd.Kill()
	b.open(s.url() + "/status")
	b.shows("h1", "Status")
	b.await(".notice", "A restart is needed. The last reload could not change log.format.")
}

func TestOneBrokenGroupOfAForEachHasItsProblemAlone(t *testing.T) {
	t.Parallel()
	s := start(t, options{
		entries: officeLDIF + "dn: ou=office,ou=europe," + lab.People + "\nobjectClass: organizationalUnit\nou: office\n\n" +
			"dn: uid=eve,ou=office,ou=europe," + lab.People + "\nobjectClass: inetOrgPerson\nuid: eve\ncn: Eve\nsn: x\n",
		more: table("name = 'unit-{value}'", "for_each = 'organization'\n"),
	})
	v := s.signedIn(lab.Sato)
	assert.Contains(t, v.get("/group?name=unit-office").text(), "Error:")
	assert.NotContains(t, v.get("/group?name=unit-paris").text(), "Error:")
	assert.NotContains(t, v.get("/?q=unit-paris").text(), "problem")
	assert.Contains(t, s.command("preview", "unit-paris"), "unit-paris: ")
	assert.Equal(t, 1, strings.Count(v.get("/organization?group=unit-paris").body, `class="unit selected"`))
}

func TestAccountsOnSambaInChromium(t *testing.T) {
	t.Parallel()
	samba := lab.StartSamba(t)
	admin, dn := samba.Dial(t, lab.DomainAdmin), func(login string) string { return "CN=" + login + "," + lab.DomainUsers }
	desk := lab.AddDomainUser(t, admin, dn("desk"), "desk", map[string][]string{"title": {"Pilot"}})
	bob := lab.AddDomainUser(t, admin, dn("bob"), "bob", nil)
	lab.AddDomainUser(t, admin, dn("off"), "off", map[string][]string{"userAccountControl": {"514"}, "title": {"Pilot"}})
	lab.AddDomainUser(t, admin, dn("late"), "late", map[string][]string{"accountExpires": {"132000000000000000"}})
	lab.AddDomainUser(t, admin, dn("carl"), "carl", map[string][]string{"pwdLastSet": {"0"}})
	s := &site{t: t, addr: lab.FreeAddr(t)}
	s.ldapd = lab.StartLdapd(t, fmt.Sprintf("[server]\n[upstream]\nurls = [%q]\nbind_dn = %q\nbind_password = %q\n[users]\nbase = %q\n[groups]\nbase = %q\n[http]\nlisten = %q\nadmins = [%q]\n",
		samba.URL(), lab.DomainAdmin.DN, lab.DomainAdmin.Password, lab.DomainUsers, lab.VirtualBase, s.addr, virtual("pilots"))+logRequests+table("name = 'pilots'", pilots))
	s.stranger().await("/readyz", http.StatusOK, "")
	probe.Dial(t, s.ldapd.Addr, desk).Do(probe.Find(lab.DomainUsers, "(&(userPrincipalName=late@"+lab.Realm+")(memberOf="+virtual("pilots")+"))"))
	for _, name := range []string{"desk", lab.Domain + `\desk`} {
		assert.Equal(t, http.StatusSeeOther, s.stranger().signIn(name, desk.Password).code, name)
	}
	assert.Equal(t, http.StatusForbidden, s.stranger().signIn("bob", bob.Password).code)
	assert.Contains(t, s.signedIn(desk).get(address("/person", "dn", dn("carl"))).text(), "The password has expired")

	b := openTab(t)
	b.open(s.url())
	b.typeIn("[name=name]", "desk@"+lab.Realm)
	b.submit("[name=password]", desk.Password)
	b.shows(".account bdi", "desk")
	for login, notice := range map[string]string{"off": "The directory has disabled this account. ", "late": "This account has expired. "} {
		b.submit(".find input", login)
		b.shows(".notice", notice+"It cannot sign in, whatever its groups.")
	}
	b.submit(".find input", "desk")
	b.shows(".notice", "")
	b.submit(".find input", "late")
	b.follow(".heading a.asked")
	b.follow(".why a")
	b.await(".verdict", "Not in pilots")
}
