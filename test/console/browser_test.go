package console

import (
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"

	"ldapd/internal/lab"
)

// TestInChromium is one sitting, since a browser is slow to start.
func TestInChromium(t *testing.T) {
	t.Parallel()
	o := hostile
	o.entries += driftedGroup(t)
	s := start(t, o)
	b := openTab(t)

	b.open(s.url() + "/group?name=europe-shell")
	b.signIn()
	b.await("h1", "europe-shell")

	b.askWhyNot()
	b.typeARule()
	b.buildARule()
	b.followASuggestion()
	b.followARefusal(s)
	b.readHostileText(s.url())
	b.seeWhyAReloadFailed(s)
	b.loseTheSessionWhileTyping(s)

	b.follow(".account button")
	b.open(s.url())
	b.await("h1", "Sign in")
}

func (b *tab) signIn() {
	b.await("h1", "Sign in")
	b.typeIn("[name=name]", "sato")
	b.submit("[name=password]", lab.Sato.Password)
}

func (b *tab) askWhyNot() {
	b.submit("#who", "john Jensen 0")
	b.await(".verdict", "Not in europe-shell")
	b.await(".term.decides", `organization <= "europe" has sales00`)
	b.follow("aside .list a")
	b.await(".verdict", "In sales")
	b.follow(".verdict a")
	b.follow(`.links [href^="/organization"]`)
	b.await(".unit.selected a", "sales00 Sales01 sales011 Sales02")
	b.follow(`nav [href="/status"]`)
	b.await("main", "watched by contextCSN")
}

func (b *tab) typeARule() {
	b.follow(`nav [href="/workbench"]`)
	b.typeIn("#rule", `usr in ("sato")`)
	b.await("#marks mark.error", "usr")
	b.await("#faults", `did you mean "user"?`)

	b.typeIn("#rule", kb.Home+kb.ArrowRight+kb.ArrowRight+"e")
	b.await("#matches td", "john Jensen 0 sato")
	assert.False(b.t, b.holds(`!!document.querySelector("mark, #faults *")`), "the error is gone")

	b.typeIn("#rule", kb.End+` or mail in ("u001@example.org")`) // no group reads mail
	b.await("#summary", "2 of 73 people")
	b.typeIn("[name=name]", "pair")
	b.await("#toml", `[[group]] name = "pair" syntax = "cybozu" rule = 'user in ("sato") or mail in ("u001@example.org")'`)

	b.follow("#matches td a")
	b.await(".verdict", "Matches the workbench’s rule")
}

func (b *tab) buildARule() {
	b.follow(`nav [href^="/workbench"]`) // which leads back to the table
	b.await("#rule", "sato")
	b.follow(`nav [href="/workbench"]`)
	b.typeIn("[name=property]", "uid")
	b.typeIn("[name=value]", "sato")
	b.do(chromedp.Click(chromedp.CSS("#add")))
	b.typeIn(".condition:last-child [name=property]", "title")
	b.typeIn(".condition:last-child [name=value]", markup)
	b.await("#summary", "0 of 73 people")

	b.typeIn("[name=join]", "any")
	b.await("#summary", "2 of 73 people")
	b.typeIn("[name=syntax]", "ldap")
	b.await("#rule", "(|(uid=sato)(title="+markup+"))")
	b.await("#toml", "(title="+markup+")")
	b.await("#matches td", markup)
	assert.False(b.t, b.holds(`!!document.getElementById("injected")`))
}

// readHostileText does so in a phone's window, which no page may overflow.
func (b *tab) readHostileText(site string) {
	group := hostile.groups[0].Name
	b.do(chromedp.EmulateViewport(390, 800))
	defer b.do(chromedp.EmulateReset())
	for _, path := range []string{
		"/",
		address("/group", "name", group),
		"/people",
		"/suggestions",
		address("/workbench", "adopt", markup, "rule", `user in ("sato")`),
		address("/people", "q", "no"+markup, "group", markup),
		address("/person", "dn", hostileDN),
		address("/person", "dn", hostileDN, "group", group),
		address("/organization", "group", group),
		address("/workbench", "rule", "</textarea>"+markup, "name", markup),
	} {
		b.open(site + path)
		b.await("main, textarea", markup)
		assert.False(b.t, b.holds(`!!document.getElementById("injected")`), path)
		assert.True(b.t, b.holds(`document.documentElement.scrollWidth <= 390`), path)
	}
}

func (b *tab) seeWhyAReloadFailed(s *site) {
	s.ldapd.TryReload(b.t, s.config()+"\n[[group]]\nname = '<i>new'\nrule = '('", "reload failed")
	b.open(s.url())
	b.follow(`.notice a[href="/status#reload"]`)
	b.await("#reload", `group "<i>new": expected a key`)
	s.reload()
}

func (b *tab) loseTheSessionWhileTyping(s *site) {
	const rule = `user in ("u005")`
	b.open(s.url() + address("/workbench", "rule", strings.TrimSuffix(rule, ")")))
	b.do(chromedp.WaitVisible(chromedp.CSS("#builder"))) // the page has made its last request
	s.ldapd.Restart()
	s.stranger().await("/readyz", http.StatusOK, "")
	b.load(chromedp.SendKeys(chromedp.CSS("#rule"), kb.End+")"))
	b.signIn()
	b.await("#rule", rule)
	b.await("#summary", "1 of 73 people")
}
