package console

import (
	"net/http"
	"net/url"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

func TestCookiesUnderTLS(t *testing.T) {
	t.Parallel()
	s := start(t, options{tls: lab.NewCertificate(t)})
	v := s.stranger()
	cookies := slices.Concat(v.get("/sign-in").cookies, v.signIn("sato", lab.Sato.Password).cookies)
	require.Len(t, cookies, 2)
	for _, cookie := range cookies {
		assert.Regexp(t, `^__Host-ldapd-\w+=\w{26}; Path=/; HttpOnly; Secure; SameSite=Lax$`, cookie.Raw)
	}
	assert.True(t, v.isSignedIn())

	s.tls = lab.NewCertificate(t)
	s.reload()
	assert.Equal(t, http.StatusOK, s.stranger().get("/healthz").code, "a reload brings the new certificate")
}

func TestNoSignInWithoutTLSButOnLocalhost(t *testing.T) {
	t.Parallel()
	s := start(t, options{})
	session := s.stranger().signIn("sato", lab.Sato.Password).cookies[0]
	v := s.stranger()
	v.header.Set("Host", "console.example.com")
	v.header.Set("Cookie", "ldapd-form=TOKEN; "+session.Name+"="+session.Value)
	form := url.Values{"token": {"TOKEN"}, "name": {"sato"}, "password": {lab.Sato.Password}}

	page := v.get("/sign-in")
	assert.Contains(t, page.text(), "A password would cross the network unencrypted.")
	assert.NotContains(t, page.body, `type="password"`)
	assert.Equal(t, http.StatusForbidden, v.post("/sign-in", form).code)
	assert.False(t, v.isSignedIn())

	s.more = "insecure_sign_in = true"
	s.reload()
	assert.True(t, v.isSignedIn())
	assert.Equal(t, http.StatusSeeOther, v.post("/sign-in", form).code)
}

func TestOtherSitesAreRefused(t *testing.T) {
	t.Parallel()
	s := start(t, options{})
	for _, c := range []struct {
		why, header, value string
		token              func(*visitor) string
	}{
		{"no token", "Origin", s.url(), func(*visitor) string { return "" }},
		{"another browser's token", "Origin", s.url(), func(v *visitor) string { v.token(); return s.stranger().token() }},
		{"another origin", "Origin", "http://other.invalid", (*visitor).token},
		{"a sibling host", "Sec-Fetch-Site", "same-site", (*visitor).token},
	} {
		v := s.stranger()
		form := url.Values{"token": {c.token(v)}, "name": {"sato"}, "password": {lab.Sato.Password}}
		v.header.Set(c.header, c.value)
		answer := v.post("/sign-in", form)
		assert.Equal(t, http.StatusForbidden, answer.code, c.why)
		clear(v.header)
		assert.False(t, v.isSignedIn(), c.why)
	}

	v := s.signedIn(lab.Sato)
	v.header.Set("Sec-Fetch-Site", "same-site")
	for destination, want := range map[string]int{"document": http.StatusOK, "image": http.StatusForbidden, "iframe": http.StatusForbidden} {
		v.header.Set("Sec-Fetch-Dest", destination)
		assert.Equal(t, want, v.get("/workbench").code, destination)
	}
}

func TestEveryAnswerHasSafeHeaders(t *testing.T) {
	t.Parallel()
	v := start(t, options{}).signedIn(lab.Sato)
	for _, path := range append([]string{"/sign-in", "/no-such-page", "/healthz", "/static/icon.svg"}, guardedPaths...) {
		header := v.get(path).header
		policy := header.Get("Content-Security-Policy")
		assert.Regexp(t, `^default-src 'none';.*frame-ancestors 'none'`, policy, path)
		assert.NotRegexp(t, `unsafe|\*|:`, policy, path)
		assert.Equal(t, "no-store", header.Get("Cache-Control"), path)
		assert.Equal(t, "nosniff", header.Get("X-Content-Type-Options"), path)
	}
	assert.NotEqual(t, http.StatusOK, v.get("/static/..%2Ftemplates%2Flayout.html").code)
}
