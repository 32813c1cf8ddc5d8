package console

import (
	"crypto/rand"
	"crypto/subtle"
	"net/http"
)

const (
	sessionCookie = "ldapd-session"
	// formCookie holds a token that every form must repeat. It backs up the check of the origin.
	formCookie = "ldapd-form"

	maxFormSize = 8 << 10
)

// cookieName has, under TLS, the prefix that keeps sibling hosts and plain HTTP from setting it.
func (v *visit) cookieName(name string) string {
	if v.r.TLS != nil {
		return "__Host-" + name
	}
	return name
}

func (v *visit) cookie(name string) string {
	cookie, err := v.r.Cookie(v.cookieName(name))
	if err != nil {
		return ""
	}
	return cookie.Value
}

// setCookie lasts until the browser closes. An empty value removes the cookie.
func (v *visit) setCookie(name, value string) {
	cookie := &http.Cookie{
		Name: v.cookieName(name), Value: value, Path: "/",
		// Lax, so that a link in a ticket opens. No GET changes anything, and isEmbedded refuses what is no link.
		Secure: v.r.TLS != nil, HttpOnly: true, SameSite: http.SameSiteLaxMode,
	}
	if value == "" {
		cookie.MaxAge = -1
	}
	http.SetCookie(v.w, cookie)
}

func (v *visit) formToken() string {
	token := v.cookie(formCookie)
	if token == "" {
		token = rand.Text()
		v.setCookie(formCookie, token)
	}
	return token
}

// readForm reports whether a form that the console gave to this browser was posted.
func (v *visit) readForm() bool {
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, maxFormSize)
	token := v.cookie(formCookie)
	return v.r.ParseForm() == nil && token != "" && subtle.ConstantTimeCompare([]byte(token), []byte(v.r.PostForm.Get("token"))) == 1
}
