package console

import (
	"net/http"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestHoldsOnNamesakesAreToldApart(t *testing.T) {
	t.Parallel()
	porters, ofWiki := "for_each = 'sn'\nsyntax = 'ldap'\nrule = '(title=Porter)'\n", "cn=crew-x,"+wikiBase
	s := start(t, options{entries: officeLDIF, more: withState(t) + "[brake]\ncount = 1\npercent = 1\n" +
		table("name = 'crew-{value}'", pilots+"for_each = 'sn'\n") + table("name = 'crew-{value}'\nbase = '"+wikiBase+"'", porters)})
	v := s.signedIn(lab.Sato)
	s.replace(employee("tom"), "title", "Clerk")
	s.replace(employee("anna"), "title", "Clerk")
	first := v.await("/holds", http.StatusOK, "ldapd release "+ofWiki)
	export := captures(regexp.MustCompile(`href="(/holds.csv[^"]*)`), first.body)[0]
	assert.Contains(t, column(v.sheet(export), 0), "crew-x ("+wikiBase+")")

	s.replace(employee("kenji"), "title", "Cook")
	s.replace(employee("jonas"), "title", "Cook")
	v.await("/holds", http.StatusOK, "2 causes")
	assert.ElementsMatch(t, []string{ofWiki, virtual("crew-x")}, captures(regexp.MustCompile(`ldapd release '?([^' ]+)`), s.command("holds")))
	for _, args := range [][]string{{"check"}, {"review"}, {"history", "--at", "now"}} {
		assert.Contains(t, s.command(args...), ofWiki, args)
	}

	s.command("release", ofWiki)
	v.await(export, http.StatusNotFound, "That hold has ended")
	v.await("/holds", http.StatusOK, "1 cause")
	assert.Contains(t, s.command("history", "--user", "tom"), ofWiki)
	assert.Contains(t, column(v.sheet("/history.csv"), 7), ofWiki)
}

func TestSomeoneDeletedIsGoneThoughHeld(t *testing.T) {
	t.Parallel()
	s := start(t, options{entries: officeLDIF, more: withState(t) + logRequests + "[brake]\ncount = 1\npercent = 1\n" +
		table("name = 'crew'", pilots) + table("name = 'others'", pilots+"exclude = ['jonas']\n")})
	v := s.signedIn(lab.Sato)
	s.remove(employee("kenji"))
	v.await("/history?group=crew", http.StatusOK, "left crew")
	s.remove(employee("jonas"))
	v.await("/holds", http.StatusOK, "jonas gone would leave crew")

	assert.Contains(t, v.get(address("/person", "dn", employee("jonas"))).header.Get("Location"), "/history?id=")
	assert.Contains(t, v.get("/people?q=jona").text(), "jonas gone")
	probe.Dial(t, s.ldapd.Addr, lab.App).Do(probe.Find(lab.People, "(&(uid=jonas)(memberOf="+virtual("crew")+"))"))
	v.await("/requests", http.StatusOK, "jonas was deleted")
	assert.NotContains(t, s.command("check"), "has the name now")
}
