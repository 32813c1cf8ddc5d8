package console

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"

	"ldapd/internal/lab"
)

func TestTheAuditorInChromium(t *testing.T) {
	t.Parallel()
	passing := table("name = 'passing'", pilots)
	s := start(t, options{entries: officeLDIF, more: withState(t) + table("name = 'pilots'", pilots) + passing})
	v, b, before := s.signedIn(lab.Sato), s.visit(t), time.Now().Format(time.RFC3339Nano)

	s.remove(employee("kenji"))
	v.await("/history?group=pilots", http.StatusOK, "left")
	s.hire("kenji", "Kenji Other", "Porter")
	s.more = strings.Replace(s.more, passing, table(adopt(vpn), pilots)+table(adopt(wheel), pilots), 1)
	s.reload()
	v.await("/history?group=wheel", http.StatusOK, "joined")
	b.lookBack(s, before)
	v.await("/history?group=pilots&at=2001-01-01", http.StatusNotFound, "is before the record begins")
	b.reviewAnAdoption(s)
	b.seeHoldsByCause(s, v)

	s.ldapd.Restart()
	s.stranger().await("/readyz", http.StatusOK, "")
	b.open(s.url())
	b.signIn()
	b.await("aside .events", "anna left porters")
	b.reachAllOnAPhone(s)
}

func (b *tab) lookBack(s *site, before string) {
	b.follow(`nav [href="/history"]`)
	b.typeIn("[name=group]", "pilots")
	b.submit("[name=at]", before)
	b.shows("tbody td:first-child", "Jonas Müller jonas kenji gone")
	b.follow("tbody tr:last-child a") // whose DN has passed to another
	b.await(".notice", "This entry was deleted")
	b.await(".first", "in passing, pilots")
	b.follow(".first a")
	b.await(".notice", "This group is no longer served")
	b.follow(".first a")
	b.await("h2", "2 members at")

	b.open(s.url() + "/group?name=passing")
	b.shows("h1", "History of passing")
	b.open(s.url() + "/history?user=kenji")
	b.shows(".events a", "kenji Kenji Other")
}

func (b *tab) reviewAnAdoption(s *site) {
	b.open(s.url() + address("/history", "group", vpn))
	b.shows(".timeline a:first-child", "Kenji Other") // who is stored by the DN, and is no pilot
	b.await(".timeline", "left vpn the group was adopted")
	b.await(".first", "begins with 3 members")

	b.follow(`nav [href="/review"]`)
	b.submit("[name=name]", "wheel")
	b.shows("tbody td:not(:last-child)", "Jonas Müller jonas rule root stored")
	b.follow("h1 a")
	b.await(".roster", "stored root is not a user")

	b.follow(`nav [href="/suggestions"]`)
	b.await("tbody", "vpn adopted")
	assert.Regexp(b.t, `cn=vpn,.*\(adopted already\)`, s.command("suggest"))
}

func (b *tab) seeHoldsByCause(s *site, v *visitor) {
	s.more += "[brake]\ncount = 1\npercent = 1\n" +
		table("name = 'job-{value}'", "for_each = 'title'\n") + table("name = 'porters'", "syntax = 'ldap'\nrule = '(title=Porter)'\n")
	s.reload()
	s.replace(employee("anna"), "title", "Usher")
	v.await("/history?group=porters", http.StatusOK, "left")
	s.replace(employee("tom"), "title", "Usher")
	s.replace(employee("kenji"), "title", "Usher")
	v.await("/", http.StatusOK, "porters is held: 2 would leave")

	b.open(s.url())
	b.follow(".holds p:last-child a")
	b.await(".card .list", "2 would leave job-Porter")
	b.await(".card .list", "2 would leave porters")
	b.await("tbody", "Tom Becker tom would leave porters")
	b.await("tbody", "Anna M. Smith anna left porters before the brake caught")
	assert.NotContains(b.t, v.get("/status").text(), "is not generated")
	assert.Contains(b.t, v.get("/holds.csv").body, "Tom Becker")
	b.open(s.url() + "/history?user=tom")
	b.await(".card .list", "1 would leave porters")
}

// withinAPhone holds if nothing lies beyond the edge, nor in a box that scrolls sideways.
const withinAPhone = `[...document.querySelectorAll("body *")].every((e) => e.getBoundingClientRect().right <= 360)`

func (b *tab) fitsAPhone(s *site, paths ...string) {
	b.do(chromedp.EmulateViewport(360, 740))
	for _, path := range paths {
		b.open(s.url() + path)
		b.await("nav", "Status")
		assert.True(b.t, b.holds(withinAPhone), path)
	}
}

func (b *tab) reachAllOnAPhone(s *site) {
	b.fitsAPhone(s, "/history", "/history?at=now", "/review?name=vpn", "/holds", "/organization", "/group?name=vpn", "/suggestions")
	b.await("tbody", "None: ")
	b.fitsAPhone(s, address("/workbench", "rule", `organization <= "people"`))
	assert.True(b.t, b.holds(`document.getElementById("table").offsetTop < document.getElementById("results").offsetTop`))
}
