package console

import (
	"mime"
	"net/http"
	"strconv"
	"strings"
	"unicode"

	"ldapd/internal/admin/sheet"
	"ldapd/internal/index/groups"
)

func (s *site) exportGroups(v *visit) {
	out := v.startSheet("groups", "name", "dn", "members", "description", "syntax", "rule", "error")
	defer out.Close()
	for _, row := range groupRows(v.state, v.query.Get("q")) {
		failure := ""
		if row.Err != nil {
			failure = row.Err.Error()
		}
		out.Add(row.Name, row.DN.String(), strconv.Itoa(row.Size), row.Description, row.Definition.Syntax, row.Definition.Rule, failure)
	}
}

func (s *site) exportGroup(v *visit) {
	if group := v.group("name"); group != nil {
		v.exportMembers(group.Name, v.state, group)
	}
}

func (s *site) exportRule(v *visit) {
	t := s.try(v)
	if t.group == nil {
		v.fail(http.StatusConflict, "Nothing to export", "The rule has no result just now. Go back to the workbench to see why.")
		return
	}
	v.exportMembers("workbench", t.result.State, t.group)
}

func (v *visit) exportMembers(name string, state *groups.State, group *groups.Group) {
	if group.Err != nil { // an empty list would pass for the truth
		v.fail(http.StatusConflict, "Nothing to export", "The group cannot be evaluated: "+group.Err.Error())
		return
	}
	out := v.startSheet(name, "login", "dn")
	defer out.Close()
	for _, id := range byLogin(state, group.Members) {
		out.Add(state.MemberLogin(id), state.MemberDN(id))
	}
}

// startSheet begins a CSV download. Writing to it fails only if the browser has left.
func (v *visit) startSheet(name string, columns ...string) *sheet.Writer {
	name = strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return '-'
	}, name)
	v.w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	v.w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name + ".csv"}))
	return sheet.Start(v.w, columns...)
}
