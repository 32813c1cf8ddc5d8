package console

import (
	"net/http"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
)

// application is an [[application]] table, with whom it admits now.
type application struct {
	*groups.Admission
	URLs []string
	Ways []way
	Size int
}

// way is a group by which an application admits people. Its Link is empty for a stored one.
type way struct {
	groupRef
	Err error
	// Admits and Reason are about one person, whom Link then explains.
	Admits bool
	Reason string
}

func (s *site) applicationOf(v *visit, table *config.Application) application {
	a := application{Admission: v.state.Admission(table), URLs: s.Server.DoorURLs(table.Name)}
	for _, g := range a.Groups {
		a.Ways = append(a.Ways, way{groupRef: v.refToAdmitted(g.Name, g.Dynamic), Err: g.Err})
	}
	a.Size = int(a.Members().GetCardinality())
	return a
}

// refToAdmitted takes nil for a group that is not dynamic.
func (v *visit) refToAdmitted(name string, group *groups.Group) groupRef {
	if group == nil {
		return groupRef{Name: name}
	}
	return refTo(v.state, group)
}

func (s *site) applicationsPage(v *visit) {
	var all []application
	for i := range v.state.Config().Applications {
		all = append(all, s.applicationOf(v, &v.state.Config().Applications[i]))
	}
	v.show(http.StatusOK, "applications", "applications", "Applications", all)
}

type applicationPage struct {
	application
	search
	roster
}

func (s *site) applicationPage(v *visit) {
	if table := v.askedApplication(); table != nil {
		page := applicationPage{application: s.applicationOf(v, table), search: s.search(v, v.query.Get("q"))}
		page.roster = s.roster(v, "/application", v.state, byLogin(v.state, roaring.And(page.Members(), page.all)))
		v.show(http.StatusOK, "application", "applications", table.Name, page)
	}
}

// exportApplication lists all who may bind there, its own accounts too.
func (s *site) exportApplication(v *visit) {
	table := v.askedApplication()
	if table == nil {
		return
	}
	admission := v.state.Admission(table)
	ids := byLogin(v.state, admission.Members())
	people := make([]person, len(ids))
	for i, id := range ids {
		people[i] = personOf(v.state, id)
	}
	s.cards.fillAll(v.r.Context(), s.config().Users, peopleIn(people, itself))
	out := v.startSheet(table.Name, "login", "dn", "name", "reason")
	defer out.Close()
	for i, who := range people {
		if !admission.IsAccount(who.DN.Key()) {
			out.Add(who.Login, who.DN.String(), who.Name, inspect.ExplainAdmission(admission, ids[i]).Reason)
		}
	}
	for _, account := range table.Accounts {
		out.Add(personAt(v.state, account.String()).Login, account.String(), "", "one of its own accounts")
	}
}

// askedApplication returns nil once it has answered that there is none.
func (v *visit) askedApplication() *config.Application {
	table := v.state.Config().Application(v.query.Get("name"))
	if table == nil {
		v.fail(http.StatusNotFound, "No such application", "No [[application]] is named “"+v.query.Get("name")+"”.")
	}
	return table
}

// entrance says why an application admits a person, or does not.
type entrance struct {
	inspect.Entrance
	Ways []way
}

func (v *visit) entrancesOf(id uint32) (all []entrance) {
	for _, found := range inspect.Entrances(v.state, id) {
		e := entrance{Entrance: found}
		for _, g := range found.Groups {
			w := way{groupRef: v.refToAdmitted(g.Name, g.Dynamic), Admits: g.Admits, Reason: g.Reason}
			if g.Dynamic != nil {
				w.Link = personOf(v.state, id, "group", w.Handle).Link
			}
			e.Ways = append(e.Ways, w)
		}
		all = append(all, e)
	}
	return all
}
