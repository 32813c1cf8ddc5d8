package console

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestApplicationsAndCopiesInChromium(t *testing.T) {
	t.Parallel()
	door, db := lab.FreeAddr(t), lab.StartPostgres(t, lab.PostgresOptions{})
	shared := func() string {
		return withState(t) + fmt.Sprintf("postgres = %q\n", lab.DatabaseURL(db.Addr)) + table("name = 'pilots'", pilots)
	}
	s := start(t, options{entries: officeLDIF, more: shared() + logRequests +
		fmt.Sprintf("[[application]]\nname = 'wiki'\nlisten = ['ldap://%s']\nadmit = ['pilots', 'ops', 'missing']\naccounts = [%q]\n", door, lab.App.DN)})
	b := s.visit(t)
	b.learnWhyADoorRefused(s, door)

	other := &site{options: s.options, t: t, upstream: s.upstream, addr: lab.FreeAddr(t)}
	other.more = shared() + table("name = 'more'", pilots)
	other.serve()
	s.replace(employee("tom"), "title", "Pilot")
	other.signedIn(lab.Sato).await("/history?user=tom", http.StatusOK, "Tom Becker tom joined pilots")
	v := s.signedIn(lab.Sato)
	v.await("/", http.StatusOK, "The copies of ldapd have different files")
	b.open(s.url())
	b.follow(`.notice [href="/status#copies"]`)
	b.await("#copies", "this copy connected writes the record")
	b.await("#copies", "connected its file differs")

	db.Crash()
	v.await("/status", http.StatusOK, "This copy decides alone")
	v.await("/history?user=tom", http.StatusOK, "Tom Becker tom joined pilots")
	b.fitsAPhone(s, "/status", "/applications", "/application?name=wiki", "/requests")
}

func (b *tab) learnWhyADoorRefused(s *site, door string) {
	app := probe.Dial(b.t, door, lab.App)
	admitted := app.Do(probe.Find(lab.People, "(objectClass=inetOrgPerson)", "1.1")).Names()
	assert.Contains(b.t, admitted, employee("kenji"))
	assert.ElementsMatch(b.t, append(admitted, lab.App.DN), column(s.signedIn(lab.Sato).sheet("/application.csv?name=wiki"), 1))
	assert.Empty(b.t, app.Do(probe.Find(lab.People, "(mail=tom.tom@example.net)")).Names())
	assert.Equal(b.t, ldap.LDAPResultInvalidCredentials, app.Do(probe.Bind(lab.Account{DN: employee("tom"), Password: "secret"})).Code)

	b.follow(`nav [href="/applications"]`)
	b.await(".title", fmt.Sprintf("wiki admits %d people", len(admitted)))
	b.await(".door", "pilots ops missing admits nobody")
	b.follow(".title a")
	b.submit("main [name=q]", "kenji")
	b.follow("tbody a")
	b.await(".entrances", "wiki admits them: in pilots")

	b.submit(".find input", "tom")
	b.follow(".heading a.asked")
	b.await(".requests li:first-child", "bind as "+employee("tom")+" at wiki")
	for _, row := range []chromedp.CSS{".requests li:first-child .why", ".requests li:last-child .why"} {
		b.await(row, "is not admitted: not in pilots (the rule is false)")
	}
	b.follow(".why a")
	b.await(".entrances", "wiki does not admit them Not in pilots: the rule is false Not in ops: not stored in the group")
	b.follow(".entrances small a")
	b.follow(".verdict a")
	b.follow(`.links [href^="/workbench"]`)
	b.typeIn("#rule", kb.End+"\b\b\b\b\borter)")
	b.check()
	b.await("#checked", "The application wiki: 2 would join: Anna M. Smith, Tom Becker. 2 would leave")
}
