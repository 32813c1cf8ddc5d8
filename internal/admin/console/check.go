package console

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"ldapd/internal/admin/report"
	"ldapd/internal/config"
)

const (
	// checkPatience ends a check before the server gives up on writing the page.
	checkPatience = 100 * time.Second
	// changesShown is how many groups a check lists, and how many people on each side of one.
	changesShown = 20
)

var errSlowCheck = errors.New("reading the directory takes too long here; paste the table into a copy of the file, and run `ldapd diff`")

// check is what `ldapd check` and `ldapd diff` would say of a table.
type check struct {
	report.Findings
	At      time.Time
	Changes []change
	// MoreChanges counts the groups that are not listed.
	MoreChanges int
}

// change is what a reload would do to one group or application.
type change struct {
	Name          string
	Added, Gone   bool
	Joins, Leaves movers
}

// movers are the first few of those who would join or leave.
type movers struct {
	First       []person
	Count, More int
}

// check reads the whole directory again, so only one runs at a time.
func (s *site) check(v *visit, tried *config.Config) *check {
	ctx, cancel := context.WithTimeoutCause(v.r.Context(), checkPatience, errSlowCheck)
	defer cancel()
	c := &check{At: time.Now()}
	var forecast *report.Forecast
	err := s.checking.Acquire(ctx, 1)
	if err == nil {
		defer s.checking.Release(1)
		forecast, err = report.Foresee(ctx, s.Upstream, s.Keeper, tried)
	}
	if err != nil {
		c.Errors = config.Faults(cmp.Or(context.Cause(ctx), err))
		return c
	}
	c.Findings, c.MoreChanges = forecast.Findings, max(len(forecast.Differences)-changesShown, 0)
	for _, d := range forecast.Differences[:len(forecast.Differences)-c.MoreChanges] {
		c.Changes = append(c.Changes, change{d.Label, d.Added, d.Removed, v.moversOf(d.Joins), v.moversOf(d.Leaves)})
	}
	for _, a := range forecast.Applications {
		c.Changes = append(c.Changes, change{Name: "The application " + a.Name, Joins: v.moversOf(a.Gains), Leaves: v.moversOf(a.Losses)})
	}
	var people []*person
	for _, one := range c.Changes {
		people = slices.Concat(people, peopleIn(one.Joins.First, itself), peopleIn(one.Leaves.First, itself))
	}
	s.cards.fill(ctx, people)
	return c
}

func (v *visit) moversOf(values []string) movers {
	d := v.draft()
	m := movers{Count: len(values), More: max(len(values)-changesShown, 0)}
	for _, value := range values[:m.Count-m.More] {
		who := personAt(v.state, value)
		if who.ID != "" {
			who.Link = d.Link("/person", "id", who.ID)
		}
		m.First = append(m.First, who)
	}
	return m
}
