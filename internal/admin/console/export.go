package console

import (
	"mime"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/admin/sheet"
	"ldapd/internal/index/groups"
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
	defer q.Close()
	err := s.ask(v, q, page)
	if err == nil && page.Form.At != "" {
		err = s.exportMembersAt(v, q, page.Form.At)
	} else if err == nil {
		err = s.exportEvents(v, q)
	}
	if err != nil {
		v.fail(http.StatusConflict, "Nothing to export", err.Error())
	}
}

func (s *site) exportMembersAt(v *visit, q *inquiry, when string) error {
	_, memberships, err := q.MembershipsAt(q.Query, when)
	if q.Close(); err != nil { // before a slow download can keep the file's log from being folded in
		return err
	}
	title, people := "members", roaring.New()
	for _, m := range memberships {
		if people.Or(m.Numbers); m.UsersOnly {
			title = "users-and-devices-only"
		}
	}
	name := s.cards.names(v.r.Context(), v.state, q.Roll, people)
	out := v.startSheet(title, "group", "login", "dn", "group_dn", "name")
	defer out.Close()
	for _, m := range memberships {
		for _, who := range m.People() {
			out.Add(m.Name, who.Login, who.DN, m.DN, name[who.Identity])
		}
	}
	return nil
}

func (s *site) exportEvents(v *visit, q *inquiry) error {
	events, err := q.Events(q.Query)
	if err != nil {
		return err
	}
	known, err := q.Catalog()
	if q.Close(); err != nil {
		return err
	}
	people := roaring.New()
	for _, e := range events {
		people.Add(e.Number)
	}
	name := s.cards.names(v.r.Context(), v.state, q.Roll, people)
	out := v.startSheet("history", "time", "group", "change", "login", "dn", "kind", "cause", "group_dn", "name")
	defer out.Close()
	for _, e := range slices.Backward(events) {
		out.Add(e.At.In(v.zone).Format(time.RFC3339Nano), e.Group, e.Change(), e.Person.Login, e.Person.DN,
			string(e.Cause.Kind), e.Cause.String(), known.DN(e.GroupKey), name[e.Person.Identity])
	}
	return nil
}

func (s *site) exportHold(v *visit) {
	h := v.askedHold(s.holdsByCause())
	if h == nil {
		v.fail(http.StatusNotFound, "Nothing to export", "That hold has ended.")
		return
	}
	changes := s.changesOf(v, h.wishes())
	s.cards.fillAll(v.r.Context(), s.config().Users, peopleIn(changes, whoOf))
	out := v.startSheet("hold", "group", "change", "login", "dn", "name", "cause")
	defer out.Close()
	for _, e := range changes {
		out.Add(e.Group.Label(), e.Wish(), e.Who.Login, e.Who.DN.String(), e.Who.Name, e.Cause.String())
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
