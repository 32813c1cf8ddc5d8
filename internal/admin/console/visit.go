package console

import (
	"bytes"
	"cmp"
	"encoding/json"
	"log/slog"
	"net/http"
	"net/url"
	"time"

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
	zone  *time.Location

	state   *groups.State
	admin   directory.DN // the root until a session is found
	status  refresh.Status
	alarm   alarm
	reloads metrics.Reloads
	// served holds the groups by their keys in the ledger, once one is asked for.
	served map[string]*groups.Group
	// workbench leads back to the table that the page is about, if any.
	workbench string
}

// frame is what the layout needs around a page.
type frame struct {
	Title, Section string
	Admin          string
	FormToken      string
	Workbench      string
	Status         refresh.Status
	Alarm          alarm
	Reloads        metrics.Reloads
	Page           any // what the page's own template reads
}

// show sends a page. section is the entry of the menu that it belongs to.
func (v *visit) show(code int, template, section, title string, page any) {
	f := frame{Title: title, Section: section, Status: v.status, Alarm: v.alarm, Reloads: v.reloads, Workbench: cmp.Or(v.workbench, "/workbench"), Page: page}
	if !v.admin.IsRoot() {
		f.Admin, f.FormToken = v.admin.RDN().Value, v.formToken()
	}
	v.render(code, template, "layout", f)
}

// render fills a buffer first, so that a fault in a template cannot send half a page.
func (v *visit) render(code int, template, block string, data any) {
	var page bytes.Buffer
	if err := templatesIn(v.zone)[template].ExecuteTemplate(&page, block, data); err != nil {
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
