package console

import (
	"mime"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"ldapd/internal/admin/sheet"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/state"
)

func (s *site) exportGroups(v *visit) {
	out := v.startSheet("groups", "name", "dn", "members", "description", "syntax", "rule", "error")
	defer out.Close()
	for _, row := range v.askedGroups() {
		failure := ""
		if row.Err != nil {
			failure = row.Err.Error()
		}
		out.Add(row.Name, row.DN.String(), strconv.Itoa(row.Size), row.Description, row.Definition.Syntax, row.Definition.Rule, failure)
	}
}

func (s *site) exportGroup(v *visit) {
	group := s.askedGroup(v, "name")
	if group == nil || !v.canExport(group) {
		return
	}
	members := memberRows(v.state, group, membersOf(v.state, group))
	s.cards.fillAll(v.r.Context(), s.config().Users, peopleIn(members, personIn))
	out := v.startSheet(group.Name, "login", "dn", "name", "reason")
	defer out.Close()
	for _, m := range members {
		out.Add(m.Login, m.DN.String(), m.Name, string(m.Basis))
	}
}

func (s *site) exportRule(v *visit) {
	t := s.try(v)
	if !t.Works() {
		v.fail(http.StatusConflict, "Nothing to export", "The rule has no result just now. Go back to the workbench to see why.")
		return
	}
	var people []person
	for _, id := range byLogin(t.result.State, t.matches()) {
		people = append(people, personOf(t.result.State, id))
	}
	s.cards.fillAll(v.r.Context(), s.config().Users, peopleIn(people, itself))
	out := v.startSheet("workbench", "login", "dn", "name")
	defer out.Close()
	for _, who := range people {
		out.Add(who.Login, who.DN.String(), who.Name)
	}
}

// exportHistory has the columns of `ldapd history --csv`, and then the name.
func (s *site) exportHistory(v *visit) {
	q, page := s.openHistory(v)
	if q == nil {
		return
	}
	var rows []state.Event
	err := s.ask(v, q, page)
	if err == nil && page.Form.At != "" {
		rows, err = q.membersAt(page)
	} else if err == nil {
		rows, err = q.Events(q.Query)
		slices.Reverse(rows)
	}
	if q.Close(); err != nil { // before a slow download can keep the file's log from being folded in
		v.fail(http.StatusConflict, "Nothing to export", err.Error())
		return
	}
	name := s.cards.names(v.r.Context(), v.state, rows)
	if page.Form.At != "" {
		out := v.startSheet("members", "group", "login", "dn", "name")
		defer out.Close()
		for _, e := range rows {
			out.Add(e.Group, e.Person.Login, e.Person.DN, name[e.Person.Identity])
		}
		return
	}
	out := v.startSheet("history", "time", "group", "change", "login", "dn", "kind", "cause", "name")
	defer out.Close()
	for _, e := range rows {
		out.Add(e.At.In(v.zone).Format(time.RFC3339Nano), e.Group, e.Change(), e.Person.Login, e.Person.DN, string(e.Cause.Kind), e.Cause.String(), name[e.Person.Identity])
	}
}

func (s *site) exportHold(v *visit) {
	var changes []event
	if h := v.askedHold(s.holdsByCause()); h != nil {
		changes = s.changesOf(v, h.wishes())
	}
	s.cards.fillAll(v.r.Context(), s.config().Users, peopleIn(changes, whoOf))
	out := v.startSheet("hold", "group", "change", "login", "dn", "name", "cause")
	defer out.Close()
	for _, e := range changes {
		out.Add(e.Group.Name, e.Wish(), e.Who.Login, e.Who.DN.String(), e.Who.Name, e.Cause.String())
	}
}

// canExport refuses a group that cannot be evaluated, whose empty list would pass for the truth.
func (v *visit) canExport(shown ...*groups.Group) bool {
	for _, group := range shown {
		if group.Err != nil {
			v.fail(http.StatusConflict, "Nothing to export", "The group “"+group.Name+"” cannot be evaluated: "+group.Err.Error())
			return false
		}
	}
	return true
}

// startSheet begins a CSV download. Writing to it fails only if the browser has left.
func (v *visit) startSheet(name string, columns ...string) *sheet.Writer {
	v.nameSheet(name)
	return sheet.Start(v.w, columns...)
}

func (v *visit) nameSheet(name string) {
	name = strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return '-'
	}, name)
	v.w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	v.w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name + ".csv"}))
}
