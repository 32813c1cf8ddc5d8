package console

import (
	"html"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const logRequests = "[log]\nrequests = true\n"

// followARefusal goes from a person to what an application asked about them, and on to the reason.
func (b *tab) followARefusal(s *site) {
	b.open(s.url() + "/requests")
	b.await(".notice", "Requests are not recorded")
	s.more += logRequests
	s.reload()
	app := probe.Dial(b.t, s.ldapd.Addr, lab.App)
	app.Do(probe.Find(lab.People, "(&(uid=u005)(memberOf="+virtual("sales")+"))"))
	app.Do(probe.Find(markup, "(cn="+ldap.EscapeFilter(markup)+")", markup))

	b.open(s.url() + address("/person", "dn", lab.U005.DN))
	b.follow(".heading a.asked")
	b.await(".requests code", "(uid=u005)")
	assert.True(b.t, b.holds(`document.querySelectorAll(".requests li").length == 1`))
	b.follow(".why a")
	b.await(".verdict", "Not in sales")
	b.await(".term.decides", "has europe")

	b.follow(`nav [href="/requests"]`)
	b.submit("[name=client]", "cn=app")
	b.await(".requests code", markup)
	assert.False(b.t, b.holds(`!!document.getElementById("injected")`))
	b.do(chromedp.EmulateViewport(390, 800))
	defer b.do(chromedp.EmulateReset())
	assert.True(b.t, b.holds(`document.documentElement.scrollWidth <= 390`))
}

func TestRefusalsLinkToTheirReason(t *testing.T) {
	t.Parallel()
	s := start(t, options{more: logRequests})
	admin, sales := s.signedIn(lab.Sato), virtual("sales")
	s.replace(lab.U005.DN, "mail", "u005@example.org")
	const why = "Explain sales for u005"
	for name, c := range map[string]struct {
		who     lab.Account
		request probe.Request
		shown   string
	}{
		"a compare on the group":  {lab.App, probe.Compare(sales, "member", lab.U005.DN), why},
		"a compare on the user":   {lab.App, probe.Compare(lab.U005.DN, "memberOf", sales), why},
		"a search from the user":  {lab.App, probe.Find(lab.U005.DN, "(memberOf="+sales+")"), why},
		"a search for the group":  {lab.App, probe.Find(lab.Suffix, "(&(cn=Sales)(memberUid=u005))"), why},
		"a login by mail":         {lab.App, probe.Find(lab.People, "(&(mail=u005@example.org)(memberOf="+sales+"))"), why},
		"a search for any group":  {lab.App, probe.Find(lab.VirtualBase, "(&(objectClass=posixGroup)(memberUid=u005)(gidNumber=1))"), "Explain the groups for u005"},
		"among stored groups":     {lab.App, probe.Find(lab.RealBase, "(&(memberUid=u005)(gidNumber=1))"), ""},
		"an anonymous client":     {lab.Anonymous, probe.Find(lab.People, "(&(uid=sato)(memberOf="+sales+"))"), "Anonymous clients see no virtual group"},
		"a member":                {lab.App, probe.Compare(sales, "member", lab.Sato.DN), ""},
		"a stored group":          {lab.App, probe.Compare("cn=ops,"+lab.RealBase, "member", lab.App.DN), ""},
		"a password that differs": {lab.Admin, probe.Compare(lab.U005.DN, "userPassword", "guess-secret"), ""},
	} {
		client := probe.Dial(t, s.ldapd.Addr, c.who)
		client.Do(c.request)
		page := admin.await(address("/requests", "client", client.LocalAddr()), http.StatusOK, "from 127.0.0.1").text()
		assert.NotContains(t, page, "-secret", name)
		if c.shown == "" {
			assert.NotContains(t, page, "Explain", name)
		} else {
			assert.Contains(t, page, c.shown, name)
		}
	}
	assert.Contains(t, admin.get(address("/requests", "user", "U005")).text(), "(mail=u005@example.org)")
	assert.Contains(t, admin.get(address("/requests", "user", "u005@example.org")).text(), "(memberUid=u005)")
	assert.NotContains(t, admin.get(address("/requests", "user", "sato")).text(), "u005")
	assert.Contains(t, admin.get(address("/requests", "client", "127.0.0.2")).text(), "None like this")
	assert.Equal(t, http.StatusSeeOther, s.stranger().get("/requests").code)
}

func TestARefusedMemberGetsTheTrueCause(t *testing.T) {
	t.Parallel()
	crew, inner := virtual("crew"), "cn=inner,"+lab.RealBase
	s := start(t, options{
		entries: officeLDIF + "dn: " + inner + "\nobjectClass: groupOfNames\ncn: inner\nmember: " + employee("tom") + "\n",
		more:    logRequests + table("name = 'crew'", pilots) + table(adopt(wheel), pilots) + table(adopt(vpn), pilots+"include = ['"+inner+"']\n"),
	})
	admin := s.signedIn(lab.Sato)
	s.move(vpn, "cn=remote", lab.RealBase)
	remote := "cn=remote," + lab.RealBase
	admin.await("/?q=remote", http.StatusOK, "vpn")
	find := func(filter string) probe.Request { return probe.Find(lab.Suffix, filter) }
	for _, c := range []struct {
		request probe.Request
		cause   string
	}{
		{find("(&(uid=kenji)(!(memberOf=" + crew + ")))"), "kenji is in crew, whose members the filter rules out: the rule is true."},
		{find("(&(uid=tom)(title=Cook)(!(memberOf=" + crew + ")))"), ""},
		{find("(&(uid=ken)(!(uid=kenji))(memberOf=" + crew + "))"), "No user has the login “ken”."},
		{find("(&(uid=kenji)(memberOf=" + wheel + "))"), "kenji is in wheel, but the directory keeps no memberOf for such a group."},
		{find("(&(uid=tom)(memberOf=" + remote + "))"), `tom is in vpn, but only through the nested group "` + inner + `", which a plain test of member or memberOf may not find.`},
		{find("(&(uid=kenji)(memberOf=" + vpn + "))"), "There is no group " + vpn + ". Did the application mean " + remote + "?"},
		{find("(&(cn=remote)(member=" + employee("anna") + "))"), "anna is not in vpn: the rule is false."},
		{find("(&(uid=kenji)(memberOf=crew))"), "memberOf takes a DN, and “crew” is none. Did the application mean " + crew + "?"},
		{find("(&(cn=crew)(member=kenji))"), "No user has the DN “kenji”."},
		{probe.Compare(crew, "memberUid", "kenji"), "kenji is in crew, but the group lists its members only in member."},
		{probe.Compare(wheel, "memberUid", "Kenji"), "kenji is in wheel, but memberUid does not match “Kenji”, which is spelt differently."},
	} {
		client := probe.Dial(t, s.ldapd.Addr, lab.App)
		client.Do(c.request)
		page := admin.await(address("/requests", "client", client.LocalAddr()), http.StatusOK, "from 127.0.0.1")
		assert.Equal(t, c.cause, html.UnescapeString(strings.Join(captures(regexp.MustCompile(`class="why">([^<]*) <`), page.body), "|")))
	}
}
