package console

import (
	"net"
	"net/http"
	"net/url"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

const storedAdmins = "cn=admins," + lab.RealBase

var storedAdmin = lab.Account{DN: "uid=u057,ou=Finance," + lab.People, Password: "u057-secret"}

// guardedPaths has every address that tells something of the directory.
var guardedPaths = []string{
	"/", "/groups.csv", "/group?name=sales", "/group.csv?name=sales", "/people", "/organization", "/status", "/suggestions",
	address("/person", "dn", lab.Sato.DN, "group", "sales"),
	"/workbench", "/workbench/vocabulary?syntax=ldap", "/workbench/build?syntax=ldap",
	address("/workbench/results", "syntax", "ldap", "rule", "(uid=sato)"),
	address("/workbench.csv", "syntax", "ldap", "rule", "(uid=sato)"),
}

func TestNobodySignsInByDefault(t *testing.T) {
	t.Parallel()
	v := start(t, options{admins: []string{}}).stranger()
	page := v.get("/sign-in")
	assert.Contains(t, page.text(), "Nobody may sign in yet")
	require.Len(t, page.cookies, 1)
	for _, who := range []lab.Account{lab.Sato, lab.Service, lab.Admin} {
		answer := v.post("/sign-in", url.Values{"token": {page.cookies[0].Value}, "name": {who.DN}, "password": {who.Password}})
		assert.Equal(t, http.StatusForbidden, answer.code, who.DN)
	}
	assert.False(t, v.isSignedIn())
}

func TestEveryPageNeedsASession(t *testing.T) {
	t.Parallel()
	s := start(t, options{})
	admin, stranger, forger := s.signedIn(lab.Sato), s.stranger(), s.stranger()
	forger.header.Set("Cookie", "ldapd-session=AAAAAAAAAAAAAAAAAAAAAAAAAA")
	for _, path := range guardedPaths {
		admin.await(path, http.StatusOK, "")
		for _, v := range []*visitor{stranger, forger} {
			answer := v.get(path)
			assert.Equal(t, http.StatusSeeOther, answer.code, path)
			assert.Equal(t, address("/sign-in", "next", path), answer.header.Get("Location"))
		}
		assert.Equal(t, http.StatusMethodNotAllowed, admin.post(path, nil).code, "%s is read-only", path)
	}
}

func TestWhoSignsIn(t *testing.T) {
	t.Parallel()
	s := start(t, options{admins: []string{lab.Sato.DN, storedAdmins, virtual("europe-shell")}})
	const refusal = "The name or password is wrong, or this account may not use the console."
	for _, c := range []struct {
		why, name, password string
		admitted            bool
	}{
		{"listed", lab.Sato.DN, lab.Sato.Password, true},
		{"by login", " SATO ", lab.Sato.Password, true},
		{"in a stored group", storedAdmin.DN, storedAdmin.Password, true},
		{"in a virtual group", "u005", lab.U005.Password, true},
		{"not listed", lab.U003.DN, lab.U003.Password, false},
		{"the service account", lab.Service.DN, lab.Service.Password, false},
		{"wrong password", "sato", "wrong-secret", false},
		{"no password", lab.Sato.DN, "", false},
		{"no name", "", lab.Sato.Password, false},
		{"a filter for a name", "sat*", lab.Sato.Password, false},
		{"a password for a name", lab.Sato.Password, "sato", false},
	} {
		v := s.stranger()
		answer := v.signIn(c.name, c.password)
		assert.Equal(t, c.admitted, v.isSignedIn(), c.why)
		if !c.admitted {
			assert.Contains(t, answer.text(), refusal, c.why)
		}
	}
	assert.Contains(t, s.ldapd.Log(), `msg="console sign-in" dn="`+lab.Sato.DN)
	assert.Contains(t, s.ldapd.Log(), `msg="console sign-in failed" dn="`+lab.Sato.DN)
	assert.NotContains(t, s.ldapd.Log(), "-secret")
}

func TestGuessesAtAnAccountAreThrottled(t *testing.T) {
	t.Parallel()
	s := start(t, options{admins: []string{lab.Sato.DN, lab.U005.DN}})
	v := s.stranger()
	for _, spelling := range []string{"sato", "Sato", lab.Sato.DN, "UID=sato, ou=sales00," + lab.People, "SATO"} {
		require.Equal(t, http.StatusForbidden, v.signIn(spelling, "wrong").code)
	}
	answer := v.signIn("sato", lab.Sato.Password)
	assert.Equal(t, http.StatusTooManyRequests, answer.code)
	assert.Contains(t, answer.text(), "Try again in "+answer.header.Get("Retry-After")+" second")
	assert.False(t, v.isSignedIn())
	assert.True(t, s.signedIn(lab.U005).isSignedIn(), "another account is not held up")

	for range 30 {
		require.Equal(t, http.StatusTooManyRequests, v.signIn("sato", "wrong").code)
	}
	elsewhere := s.stranger()
	elsewhere.client.Transport = &http.Transport{DialContext: (&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)}}).DialContext}
	assert.Equal(t, http.StatusSeeOther, elsewhere.signIn("sato", lab.Sato.Password).code, "nor is the same one at another address")
}

func TestGuessesFromAnAddressAreThrottled(t *testing.T) {
	t.Parallel()
	v := start(t, options{}).stranger()
	guesses := 0
	for v.signIn("guess"+strconv.Itoa(guesses), "wrong").code != http.StatusTooManyRequests {
		guesses++
		v.header.Set("X-Forwarded-For", "127.0.1."+strconv.Itoa(guesses))
		require.Less(t, guesses, 100)
	}
	assert.GreaterOrEqual(t, guesses, 20)
}

func TestSignInLeadsOnlyToTheConsole(t *testing.T) {
	t.Parallel()
	v := start(t, options{}).stranger()
	for next, want := range map[string]string{
		"/group?name=sales":         "/group?name=sales",
		"https://other.invalid/":    "/",
		"//other.invalid/":          "/",
		"/\t/other.invalid/":        "/",
		`/\other.invalid/`:          "/%5Cother.invalid/",
		`/#/../\other.invalid`:      "/",
		"javascript:history.back()": "/",
	} {
		answer := v.post(address("/sign-in", "next", next), url.Values{"token": {v.token()}, "name": {"sato"}, "password": {lab.Sato.Password}})
		assert.Equal(t, want, answer.header.Get("Location"), next)
	}
}
