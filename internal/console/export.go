package console

import (
	"encoding/csv"
	"mime"
	"net/http"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"ldapd/internal/groups"
)

func (s *site) exportGroups(v *visit) {
	sheet := v.startSheet("groups", "name", "dn", "members", "description", "syntax", "rule", "error")
	defer sheet.flush()
	for _, row := range groupRows(v.state, v.query.Get("q")) {
		failure := ""
		if row.Err != nil {
			failure = row.Err.Error()
		}
		sheet.add(row.Name, row.DN.String(), strconv.Itoa(row.Size), row.Description, row.Definition.Syntax, row.Definition.Rule, failure)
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
	sheet := v.startSheet(name, "login", "dn")
	defer sheet.flush()
	for _, id := range byLogin(state, group.Members) {
		sheet.add(state.MemberLogin(id), state.MemberDN(id))
	}
}

// sheet is a CSV download. Writing to it fails only if the browser has left.
type sheet struct{ out *csv.Writer }

func (v *visit) startSheet(name string, columns ...string) sheet {
	name = strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return '-'
	}, name)
	v.w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	v.w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name + ".csv"}))
	_, _ = v.w.Write([]byte("\uFEFF")) // without it, Excel does not take the file for UTF-8
	s := sheet{csv.NewWriter(v.w)}
	s.out.UseCRLF = true
	s.add(columns...)
	return s
}

func (s sheet) add(cells ...string) {
	for i, cell := range cells {
		cells[i] = inert(cell)
	}
	_ = s.out.Write(cells)
}

func (s sheet) flush() { s.out.Flush() }

// inert puts an apostrophe before a sign that could start a formula. That is at the start of the
// value, and after each separator too: a spreadsheet that splits on semicolons or tabs does not
// see the quotes around a field, and starts a cell there.
func inert(value string) string {
	var safe strings.Builder
	atStart := true
	for _, r := range value {
		if atStart && startsFormula(r) {
			safe.WriteByte('\'')
		}
		safe.WriteRune(r)
		invisible := unicode.IsSpace(r) || !unicode.IsGraphic(r) || r == '"'
		atStart = strings.ContainsRune(",;\t\r\n", r) || (atStart && invisible)
	}
	return safe.String()
}

// startsFormula knows the full-width signs too, which Excel takes for the plain ones.
func startsFormula(r rune) bool {
	return strings.ContainsAny(norm.NFKC.String(string(r)), "=+-@")
}
