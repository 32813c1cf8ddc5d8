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
		list := s.accessTo(v, group)
		if list == nil {
			return
		}
		var members []report.Access
		members, page.Pager = paginate(list.Groups[0].Members, "/review", v.query)
		page.Group, page.Rows = new(rowOf(v.state, group)), s.reviewRows(v, group, members)
	}
	v.show(http.StatusOK, "review", "review", "Review", page)
}

func (s *site) reviewRows(v *visit, group *groups.Group, members []report.Access) (rows []reviewRow) {
	var bosses []*person
	for _, m := range members {
		row := reviewRow{Access: m, Who: personCalled(v.state, ledger.Person{Identity: m.Identity, DN: m.DN, Login: m.Login}, "group", group.Handle())}
		if row.Who.Name = m.Name; m.Manager != nil {
			row.Boss = new(personAt(v.state, m.Manager.DN))
			bosses = append(bosses, row.Boss)
		}
		rows = append(rows, row)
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
	if list := s.accessTo(v, shown...); list != nil {
		v.nameSheet(name)
		_ = list.WriteCSV(v.w) // fails only if the browser has left
	}
}

// accessTo returns nil once it has answered why there is no list.
func (s *site) accessTo(v *visit, shown ...*groups.Group) *report.AccessList {
	list, err := report.AccessTo(v.r.Context(), v.state, shown, s.reader.search)
	if err == nil && s.Recorder != nil {
		var q *inquiry
		if q, err = s.inquire(v); err == nil {
			defer q.Close()
			err = list.Date(q.View)
		}
	}
	if err != nil {
		v.fail(http.StatusServiceUnavailable, "The review cannot be made", err.Error())
		return nil
	}
	return list
}
