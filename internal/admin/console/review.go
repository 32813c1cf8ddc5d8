package console

import (
	"net/http"
	"slices"

	"ldapd/internal/admin/report"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/ledger"
)

type reviewPage struct {
	Choices []string
	// Group is nil until one is chosen.
	Group *groupRow
	Rows  []reviewRow
	Pager pager
}

type reviewRow struct {
	report.Access
	Who person
	// Boss is nil without a manager.
	Boss *person
}

func (s *site) reviewPage(v *visit) {
	page := reviewPage{Choices: groupChoices(v.state)}
	if v.query.Get("name") != "" {
		group := s.askedGroup(v, "name")
		if group == nil {
			return
		}
		list := report.AccessTo(v.state, []*groups.Group{group})
		shown := &list.Groups[0]
		shown.Members, page.Pager = paginate(shown.Members, "/review", v.query)
		if !v.canReview(s.date(v, list)) {
			return
		}
		page.Group, page.Rows = new(rowOf(v.state, group)), s.reviewRows(v, group, shown.Members)
	}
	v.show(http.StatusOK, "review", "review", "Review", page)
}

func (s *site) reviewRows(v *visit, group *groups.Group, members []report.Access) (rows []reviewRow) {
	for _, m := range members {
		rows = append(rows, reviewRow{Access: m, Who: personCalled(v.state, ledger.Person{Identity: m.Identity, DN: m.DN, Login: m.Login}, "group", group.Handle())})
	}
	s.cards.fill(v.r.Context(), peopleIn(rows, func(row *reviewRow) *person { return &row.Who }))
	var bosses []*person
	for i, row := range rows {
		if row.Who.manager != "" {
			rows[i].Boss = new(personAt(v.state, row.Who.manager))
			bosses = append(bosses, rows[i].Boss)
		}
	}
	s.cards.fill(v.r.Context(), bosses)
	return rows
}

// exportReview sends what `ldapd review --csv` prints, for one group or for all.
func (s *site) exportReview(v *visit) {
	name, shown := "review", slices.Collect(v.state.Groups())
	if v.query.Get("name") != "" {
		group := s.askedGroup(v, "name")
		if group == nil {
			return
		}
		name, shown = "review-"+group.Name, []*groups.Group{group}
	}
	if !v.canExport(shown...) {
		return
	}
	list := report.AccessTo(v.state, shown)
	if v.canReview(list.Introduce(v.r.Context(), v.state, s.reader.search)) && v.canReview(s.date(v, list)) {
		v.nameSheet(name)
		_ = list.WriteCSV(v.w) // fails only if the browser has left
	}
}

func (s *site) date(v *visit, list *report.AccessList) error {
	if s.Recorder == nil {
		return nil
	}
	q, err := s.inquire(v)
	if err != nil {
		return err
	}
	defer q.Close()
	return list.Date(q.View)
}

// canReview answers with the error, if there is one.
func (v *visit) canReview(err error) bool {
	if err != nil {
		v.fail(http.StatusServiceUnavailable, "The review cannot be made", err.Error())
	}
	return err == nil
}
