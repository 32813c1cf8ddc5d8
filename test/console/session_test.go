package console

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

func TestSignOutEndsTheSessionOnTheServer(t *testing.T) {
	t.Parallel()
	s := start(t, options{})
	v, copied := s.stranger(), s.stranger()
	session := v.signIn("sato", lab.Sato.Password).cookies[0]
	copied.header.Set("Cookie", session.Name+"="+session.Value)
	require.True(t, copied.isSignedIn())

	assert.Equal(t, http.StatusForbidden, v.post("/sign-out", nil).code)
	assert.True(t, v.isSignedIn(), "another site cannot sign one out")
	assert.Equal(t, http.StatusSeeOther, v.post("/sign-out", url.Values{"token": {v.token()}}).code)
	assert.False(t, v.isSignedIn())
	assert.False(t, copied.isSignedIn())
}

func TestASessionEndsWithTheRight(t *testing.T) {
	t.Parallel()
	locked := lab.Account{DN: "uid=u029,ou=europe," + lab.People, Password: "u029-secret"}
	s := start(t, options{
		admins: []string{storedAdmins, virtual("desk"), lab.U003.DN, locked.DN, lab.Sato.DN},
		groups: []lab.Group{{Name: "desk", Rule: `user in ("u005") and title not in ("Left")`}},
		more:   "[cache]\nttl = \"50ms\"",
	})
	for _, c := range []struct {
		why  string
		who  lab.Account
		lose func()
	}{
		{"leaves the stored group", storedAdmin, func() { s.replace(storedAdmins, "member", lab.App.DN) }},
		{"leaves the virtual group", lab.U005, func() { s.replace(lab.U005.DN, "title", "Left") }},
		{"is locked", locked, func() { s.replace(locked.DN, "pwdAccountLockedTime", "000001010000Z") }},
		{"is deleted", lab.U003, func() { s.remove(lab.U003.DN) }},
		{"is struck from the file", lab.Sato, func() { s.admins = []string{lab.App.DN}; s.reload() }},
	} {
		t.Log("the admin", c.why)
		v := s.signedIn(c.who)
		require.True(t, v.isSignedIn())
		c.lose()
		v.await("/status", http.StatusSeeOther, "")
	}
}

func TestAReloadKeepsSessions(t *testing.T) {
	t.Parallel()
	s := start(t, options{})
	v := s.signedIn(lab.Sato)
	s.groups = append(s.groups, lab.Group{Name: "added-later", Rule: `user in ("u005")`})
	s.reload()
	assert.Contains(t, v.get("/").text(), "added-later")
}

func TestAnOutageKeepsNoSessionThatAReloadHasEnded(t *testing.T) {
	t.Parallel()
	s := start(t, options{admins: []string{storedAdmins, lab.Sato.DN}})
	stays, goes := s.signedIn(storedAdmin), s.signedIn(lab.Sato)
	s.admins = s.admins[:1]
	s.reload()
	s.slapd.Kill()
	assert.True(t, stays.isSignedIn())
	assert.False(t, goes.isSignedIn())
}

func TestAnOutageKeepsSessionsButOpensNone(t *testing.T) {
	t.Parallel()
	s := start(t, options{more: "[cache]\nttl = \"50ms\""})
	v := s.signedIn(lab.Sato)
	s.slapd.Kill()
	v.await("/status", http.StatusOK, "The directory cannot be read.")
	assert.Contains(t, v.get(address("/person", "dn", lab.Sato.DN, "group", "sales")).text(), "In sales")

	for range 6 { // one more than a wrong password may be tried
		assert.Equal(t, http.StatusServiceUnavailable, s.stranger().signIn("sato", lab.Sato.Password).code)
	}
}
