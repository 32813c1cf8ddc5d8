package console

import (
	"bytes"
	"encoding/json"
	"log/slog"
	"net/http"
	"net/url"

	"ldapd/internal/admin/metrics"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/refresh"
)

// visit is one request, with the one state that all of its page is drawn from.
type visit struct {
	w     http.ResponseWriter
	r     *http.Request
	query url.Values
	log   *slog.Logger

	state   *groups.State
	admin   directory.DN // the root until a session is found
	status  refresh.Status
	alarm   alarm
	reloads metrics.Reloads
}

// frame is what the layout needs around a page.
type frame struct {
	Title, Section string
	Admin          string
	FormToken      string
	Status         refresh.Status
	Alarm          alarm
	Reloads        metrics.Reloads
	Page           any // what the page's own template reads
}

// show sends a page. section is the entry of the menu that it belongs to.
func (v *visit) show(code int, template, section, title string, page any) {
	f := frame{Title: title, Section: section, Status: v.status, Alarm: v.alarm, Reloads: v.reloads, Page: page}
	if !v.admin.IsRoot() {
		f.Admin, f.FormToken = v.admin.RDN().Value, v.formToken()
	}
	v.render(code, template, "layout", f)
}

// render fills a buffer first, so that a fault in a template cannot send half a page.
func (v *visit) render(code int, template, block string, data any) {
	var page bytes.Buffer
	if err := templates[template].ExecuteTemplate(&page, block, data); err != nil {
		v.log.Error("cannot render a page of the console", "page", template, "error", err)
		http.Error(v.w, "This page cannot be shown. ldapd's log says why.", http.StatusInternalServerError)
		return
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(code)
	_, _ = page.WriteTo(v.w) // fails only if the browser has left
}

func (v *visit) fail(code int, title, advice string) {
	v.show(code, "failure", "", title, struct{ Title, Advice string }{title, advice})
}

func (v *visit) sendJSON(value any) {
	v.w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(v.w).Encode(value)
}

func (v *visit) redirect(to string) { http.Redirect(v.w, v.r, to, http.StatusSeeOther) }

// link builds an address from a path and pairs of names and values. Empty values are left out.
func link(path string, pairs ...string) string {
	query := url.Values{}
	for i := 0; i+1 < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			query.Set(pairs[i], pairs[i+1])
		}
	}
	return (&url.URL{Path: path, RawQuery: query.Encode()}).String()
}
