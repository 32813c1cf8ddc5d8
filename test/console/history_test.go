package console

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"

	"ldapd/internal/lab"
)

func TestWithoutStateThereIsNoHistory(t *testing.T) {
	t.Parallel()
	v := start(t, options{}).signedIn(lab.Sato)
	v.await("/history?group=sales", http.StatusNotFound, "Set state.dir")
	v.await("/holds", http.StatusOK, "Nothing is held")
}

func TestHoldsAndHistoryInChromium(t *testing.T) {
	t.Parallel()
	o := hostile
	o.groups = []lab.Group{{Name: "moved" + markup, Syntax: "ldap", Rule: "(description=" + markup + ")"}}
	for n := range 300 {
		o.groups = append(o.groups, lab.Group{Name: fmt.Sprint("project-", n), Description: "One of many", Syntax: "ldap", Rule: "(uid=sato)"})
	}
	o.more = fmt.Sprintf("[state]\ndir = %q\n[brake]\ncount = 2\n", lab.Dir(t))
	s, b, group := start(t, o), openTab(t), o.groups[0].Name
	v := s.signedIn(lab.Sato)
	for i, dn := range []string{lab.Sato.DN, lab.U005.DN} {
		s.replace(dn, "description", markup)
		v.await(address("/history", "group", group), http.StatusOK, fmt.Sprint("now ", i+1))
	}
	s.replace(hostileDN, "description", markup)
	v.await("/", http.StatusOK, "is held")

	b.open(s.url())
	b.signIn()
	b.await("main > :first-child", group+" is held: 1 would join")
	b.await("tbody tr:first-child", group+" held")
	b.follow(".holds a")
	b.await("main", "3 joins against 0 members would pass both 2 and 30%")
	b.await("tbody", "=1+1 would join "+group+" (description="+markup+") became true")
	b.await("pre", "-c "+s.ldapd.ConfigFile)
	b.follow("tbody a")
	b.await(".verdict", "the group is held")

	b.follow(".verdict a")
	b.await("aside .plot", "now 2")
	b.follow(`aside [href^="/history"]`)
	b.await(".timeline li:last-child > span", "sato joined "+group+" (description="+markup+") became true")
	assert.True(t, b.holds(`(({width, height}) => width === 600 && height === 100)(document.querySelector(".plot polyline").getBBox())`))
	b.follow(`[aria-label="Period"] a`)
	b.await(`[aria-label="Period"] [aria-current]`, "hour")

	b.open(s.url() + address("/person", "dn", lab.Sato.DN))
	b.await("aside .list", "project-299")
	assert.True(t, b.holds(`document.documentElement.scrollHeight < 1600`), "a person in 300 groups")
	b.follow(`aside [href^="/history"]`)
	b.await("h1", "History of john Jensen 0")
	b.await(".timeline", "joined "+group)

	b.do(chromedp.EmulateViewport(390, 800))
	for _, path := range []string{"/holds", address("/group", "name", group), address("/history", "group", group), address("/history", "dn", hostileDN)} {
		b.open(s.url() + path)
		b.await("main", markup)
		assert.False(t, b.holds(`!!document.getElementById("injected")`), path)
		assert.True(t, b.holds(`document.documentElement.scrollWidth <= 390`), path)
	}

	lab.Command{Args: []string{lab.Binary(t), "release", group, "-c", s.ldapd.ConfigFile}}.Run(t)
	b.open(s.url() + address("/history", "group", group))
	b.await(".timeline li:first-child > span", "released by")
	assert.False(t, b.holds(`!!document.querySelector(".holds")`))
}
