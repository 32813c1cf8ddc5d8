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
	Pager     pager
	Explained int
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
	v.show(http.StatusOK, "suggestions", "suggestions", "Suggestions", page)
}

// adoption returns the table that adopts a stored group with the rule on trial.
func (s *site) adoption(ctx context.Context, t *trial, group string) (*suggest.Table, error) {
	dn, err := directory.ParseDN(group)
	if err != nil {
		return nil, err
	}
	// A search that is cut short costs its connection, and every keystroke would cut one.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
	defer cancel()
	found, err := suggest.TableFor(ctx, s.reader.search, t.result.State, t.result.Preview, dn)
	if err != nil {
		return nil, err
	}
	return found.Table, nil
}
