package console

import (
	"context"
	"net/http"
	"time"

	"ldapd/internal/admin/suggest"
	"ldapd/internal/common/directory"
)

// rankingPatience is how long the page waits for a ranking before it shows progress instead.
const rankingPatience = 1500 * time.Millisecond

type suggestionsPage struct {
	suggest.Ranking
	Rows      []suggestion
	Pager     pager
	Explained int
}

// suggestion leads to the workbench, with the configured table if there is one.
type suggestion struct {
	suggest.Fit
	Link string
}

func (s *site) suggestionsPage(v *visit) {
	if v.query.Has("again") {
		s.ranker.Forget()
		v.redirect("/suggestions")
		return
	}
	ctx, cancel := context.WithTimeout(v.r.Context(), rankingPatience)
	defer cancel()
	source := suggest.Source{Config: s.config(), Profile: v.state.Profile(), Past: v.state.Result().People().Past, Search: s.reader.search}
	for _, group := range v.state.Adopted() {
		source.Followed = append(source.Followed, group.DN)
	}
	page := suggestionsPage{Ranking: s.ranker.Latest(ctx, source)}
	if !page.Done {
		v.w.Header().Set("Refresh", "1")
	}
	for _, fit := range page.Fits {
		if fit.Rule != "" {
			page.Explained++
		}
	}
	page.Fits, page.Pager = paginate(page.Fits, "/suggestions", v.query)
	for _, fit := range page.Fits {
		row := suggestion{fit, link("/workbench", "adopt", fit.DN, "syntax", fit.Syntax, "rule", fit.Rule)}
		dn, _ := directory.ParseDN(fit.DN) // the upstream gave it
		if group := v.state.AdoptedGroup(dn.Key()); group != nil {
			row.Adopted, row.Link = true, draftLink(group.Definition, "")
		}
		page.Rows = append(page.Rows, row)
	}
	v.show(http.StatusOK, "suggestions", "suggestions", "Suggestions", page)
}
