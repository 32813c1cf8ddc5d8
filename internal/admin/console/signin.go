package console

import (
	"errors"
	"math"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"ldapd/internal/admin/console/access"
)

type signInForm struct {
	Name, Next, Token string
	Problem           string
	// NoAdmins and NoTLS each close the form.
	NoAdmins, NoTLS bool
}

func (s *site) signInPage(v *visit) { s.showSignIn(v, http.StatusOK, "") }

func (s *site) showSignIn(v *visit, code int, problem string) {
	v.show(code, "sign-in", "", "Sign in", signInForm{
		Name: v.r.PostForm.Get("name"), Next: localPath(v.query.Get("next")), Token: v.formToken(), Problem: problem,
		NoAdmins: len(s.config().HTTP.Admins) == 0, NoTLS: !s.isSafeChannel(v.r),
	})
}

func (s *site) signIn(v *visit) {
	if !s.isSafeChannel(v.r) || !v.readForm() {
		s.showSignIn(v, http.StatusForbidden, "This form has expired, or the browser keeps no cookies. Try again.")
		return
	}
	form := v.r.PostForm
	token, err := s.guard.SignIn(v.r.Context(), strings.TrimSpace(form.Get("name")), form.Get("password"), peerOf(v.r))
	switch throttled, isThrottled := errors.AsType[*access.ThrottledError](err); {
	case isThrottled:
		seconds := int(math.Ceil(throttled.Wait.Seconds()))
		v.w.Header().Set("Retry-After", strconv.Itoa(seconds))
		s.showSignIn(v, http.StatusTooManyRequests, "Too many failed attempts. Try again in "+count(seconds, "second", "seconds")+".")
	case errors.Is(err, access.ErrRefused):
		s.showSignIn(v, http.StatusForbidden, "The name or password is wrong, or this account may not use the console.")
	case err != nil:
		s.showSignIn(v, http.StatusServiceUnavailable, "The directory cannot be read just now, so nobody can sign in. ldapd's log says why.")
	default:
		s.guard.SignOut(v.cookie(sessionCookie))
		v.setCookie(sessionCookie, token)
		v.redirect(localPath(v.query.Get("next")))
	}
}

func (s *site) signOut(v *visit) {
	if !v.readForm() {
		v.fail(http.StatusForbidden, "You are still signed in", "This form has expired. Go back, reload the page and try again.")
		return
	}
	s.guard.SignOut(v.cookie(sessionCookie))
	v.setCookie(sessionCookie, "")
	v.redirect("/sign-in")
}

// isSafeChannel reports whether a password or a session may travel as this request did. Without
// TLS the host must be local too, which a page from a rebound DNS name cannot claim.
func (s *site) isSafeChannel(r *http.Request) bool {
	if r.TLS != nil || s.config().HTTP.InsecureSignIn {
		return true
	}
	host := (&url.URL{Host: r.Host}).Hostname()
	address, _ := netip.ParseAddr(host)
	return peerOf(r).IsLoopback() && (host == "localhost" || address.IsLoopback())
}

// peerOf trusts no forwarding header, since anyone can send one.
func peerOf(r *http.Request) netip.Addr {
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	return peer.Addr()
}

// localPath keeps a sign-in from leading to another site. It spells the address anew, without its
// fragment and with escapes, because browsers read a backslash as a slash.
func localPath(next string) string {
	target, err := url.Parse(next)
	if err != nil || !strings.HasPrefix(next, "/") || strings.HasPrefix(next, "//") {
		return "/"
	}
	return target.RequestURI()
}
