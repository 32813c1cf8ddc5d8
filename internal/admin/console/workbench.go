package console

import (
	"context"
	"net/http"
	"time"

	"ldapd/internal/admin/suggest"
	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/indexer"
	"ldapd/rules"
)

type workbenchPage struct {
	*trial
	Syntaxes []string

	// TOML is the table to paste, unless TableFaults say why there is none.
	TOML        string
	TableFaults []*config.Fault
	// Adoption has the exceptions that the stored members call for.
	Adoption *suggest.Table
	// Check is nil unless it was asked for.
	Check *check

	Matches roster
	// Population is the number of users, or of devices if the rule is about those.
	Population int
	Devices    bool
}

func (s *site) workbenchPage(v *visit) {
	page := s.workbench(v)
	v.workbench = "" // from here, the menu leads to a blank one
	v.show(http.StatusOK, "workbench", "workbench", "Workbench", page)
}

// workbenchResults sends the parts of the page that change as one types.
func (s *site) workbenchResults(v *visit) {
	if page := s.workbench(v); v.r.Context().Err() == nil {
		v.render(http.StatusOK, "workbench", "live", page)
	}
}

func (s *site) workbench(v *visit) *workbenchPage {
	checks := v.query.Has("check")
	if v.query.Del("check"); checks { // which the pager must not repeat
		s.prober.Forget() // so that the exceptions are worked out from the directory as it is now
	}
	page := &workbenchPage{trial: s.try(v), Syntaxes: rules.Syntaxes()}
	for checks && page.Loading != nil {
		page.trial = s.try(v)
	}
	if !page.Works() || v.r.Context().Err() != nil {
		return page
	}
	s.listMatches(v, page)
	text, tried, err := s.writeTable(v, page)
	if page.TableFaults = config.Faults(err); err != nil {
		return page
	}
	if page.TOML = text; checks {
		page.Check = s.check(v, tried)
	}
	return page
}

func (s *site) listMatches(v *visit, page *workbenchPage) {
	state := page.result.State
	page.Matches = s.roster(v, "/workbench", state, byLogin(state, page.matches()))
	for i, who := range page.Matches.People {
		page.Matches.People[i].Link = page.Link("/person", "id", who.ID)
	}
	if page.Population, page.Devices = int(state.Users().GetCardinality()), page.result.Table.Devices; page.Devices {
		page.Population = int(state.Devices().GetCardinality())
	}
}

// writeTable returns the table with the configuration that it would give, or the faults that show without a load.
func (s *site) writeTable(v *visit, page *workbenchPage) (text string, tried *config.Config, err error) {
	if text = page.text(); page.AdoptsAnew() {
		if page.Adoption, err = s.adoption(v.r.Context(), page.trial); err != nil {
			return "", nil, err
		}
		text = page.withMore(page.Adoption.TOML)
	}
	if tried, _, err = v.state.Config().WithTable(text, page.index); err == nil {
		_, err = indexer.New(tried, v.state.Profile(), indexer.Options{})
	}
	return text, tried, err
}

// adoption returns the table that adopts a stored group with the rule on trial.
func (s *site) adoption(ctx context.Context, t *trial) (*suggest.Table, error) {
	dn, err := directory.ParseDN(t.Adopt)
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
