package console

import (
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

func TestTheAuthorOfRulesInChromium(t *testing.T) {
	t.Parallel()
	s := start(t, options{entries: officeLDIF, more: table(adopt(wheel), pilots+"include = [\n  'tom', # on loan\n]\n") +
		table("name = 'job-{value}'", "base = '"+wikiBase+"'\nfor_each = 'title'\n")})
	b := s.visit(t)
	b.carryATable(s)
	b.checkAdoptions(s)
	b.copyWhatWasTyped(s)
	b.loseNothingInTheBuilder(s)
}

func (b *tab) check() { b.click("#check") }

func (b *tab) carryATable(s *site) {
	b.open(s.url() + "/group?name=wheel")
	b.follow(`.links [href^="/workbench"]`)
	b.typeIn("#more", "exclude = ['jonas']\n")
	b.await("#summary", "2 of 76 people")
	const whole = `[[group]] adopt = "` + wheel + `" syntax = "ldap" rule = '(title=Pilot)' exclude = ['jonas'] include = [ 'tom', # on loan ]`
	b.shows("#toml pre", whole)
	for _, way := range [][2]chromedp.CSS{
		{"#matches td a", ".verdict a"}, {`#matches [href^="/organization"]`, `.links [href^="/workbench"]`}, {"#matches td a", `nav [href^="/workbench"]`},
	} {
		b.follow(way[0])
		b.follow(way[1])
		b.shows("#toml pre", whole)
	}
	b.check()
	b.await("#checked", "wheel: 1 would leave: Jonas Müller.")

	b.open(s.url() + "/group?name=job-Porter")
	b.follow(`.links [href^="/workbench"]`)
	b.shows("#toml pre", `[[group]] name = "job-{value}" base = '`+wikiBase+`' for_each = 'title'`)
	b.shows("#matches td a", "Anna M. Smith Tom Becker")
	b.typeIn("#rule", `user not in ("tom")`)
	b.await("#summary", "1 of 76 people")
	b.shows("#matches td a", "Anna M. Smith")
}

func (b *tab) checkAdoptions(s *site) {
	try := func(group, syntax, rule string) {
		b.open(s.url() + address("/workbench", "adopt", group, "syntax", syntax, "rule", rule))
		b.await("#toml", "to exclude")
	}
	try(vpn, "cybozu", `group in ("vpn")`)
	b.check()
	b.await("#checked .error", "cycle")
	assert.False(b.t, b.holds(`!!document.querySelector("[data-passed]")`))

	try(lopsided, "ldap", "(title=Porter)")
	b.check()
	b.await("#checked", "A reload would change access: lopsided: 1 would join: Anna M. Smith.")

	s.replace(employee("kenji"), "roomNumber", "1") // which no group reads, so the workbench has a copy
	try(vpn, "ldap", "(roomNumber=1)")
	b.await("#toml", "1 to include and 0 to exclude")
	s.replace(employee("tom"), "roomNumber", "1")
	b.check()
	b.await("#checked", "A reload would change nobody’s access.")
	b.await("#toml", "1 to include and 1 to exclude")

	pasted, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](`document.querySelector("#toml pre").textContent`))
	require.NoError(b.t, err)
	proposed := lab.WriteFile(b.t, lab.Dir(b.t), "ldapd.toml", lab.ReadFile(b.t, s.ldapd.ConfigFile)+"\n"+pasted)
	assert.Contains(b.t, s.command("diff", proposed), "Nobody would join or leave")
}

func (b *tab) copyWhatWasTyped(s *site) {
	b.open(s.url() + address("/workbench", "name", "sales", "rule", `user in ("tom")`))
	b.await("#toml", `name: already used by the group "sales"`)
	b.typeIn("[name=name]", kb.End+"2")
	b.await("#toml pre", "sales2")
	b.do(chromedp.Evaluate[chromedp.Void](`
		navigator.clipboard.writeText = async (text) => { document.title = text };
		const rule = document.getElementById("rule");
		rule.value = 'user in ("anna")';
		rule.dispatchEvent(new Event("input", { bubbles: true }));
		document.getElementById("copy").click()`))
	b.await("#copy, #checked", "sales2 is new. 1 would join")
	b.await("title", `rule = 'user in ("anna")'`)
}

func (b *tab) loseNothingInTheBuilder(s *site) {
	b.open(s.url() + "/workbench")
	b.typeIn("#rule", `user in ("tom")`)
	b.typeIn("[name=property]", "organization")
	b.shows(".condition option", "is is not is in or below")
	b.typeIn("[name=property]", "\b\b\b\b\b\b\b\b\b\b\b\btitle")
	b.shows(".condition option", "is is not is at least is at most")
	b.typeIn("[name=value]", "Pilot")
	b.typeIn("[name=join]", "any")
	b.await("#summary", "1 of 76 people")
	b.shows("#rule", `user in ("tom")`)

	b.click("#replace")
	b.await("#summary", "2 of 76 people")
	b.follow("#matches td a")
	b.do(chromedp.Evaluate[chromedp.Void]("history.back()"))
	b.shows("#builder:not([hidden]) [name]", "any title is Pilot")
	b.typeIn("[name=value]", kb.End+"s")
	b.shows("#rule", `title in ("Pilots")`)
}
