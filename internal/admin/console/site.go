package console

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"time"

	"golang.org/x/sync/semaphore"

	"ldapd/internal/admin/console/access"
	"ldapd/internal/admin/console/probe"
	"ldapd/internal/admin/suggest"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
)

// site is the web console. It exists from the end of the first load.
type site struct {
	Parts
	config func() *config.Config
	log    *slog.Logger
	mux    *http.ServeMux

	reader   *reader
	cards    *cards
	guard    *access.Guard
	prober   *probe.Prober
	ranker   *suggest.Ranker
	checking *semaphore.Weighted
}

func newSite(lifetime context.Context, parts Parts, cfg func() *config.Config, log *slog.Logger) *site {
	s := &site{Parts: parts, config: cfg, log: log, mux: http.NewServeMux(), reader: &reader{upstream: parts.Upstream}}
	s.cards = newCards(s.reader.search)
	s.prober = probe.New(lifetime, s.reader.search, probe.DefaultLimits)
	s.checking = semaphore.NewWeighted(1)
	s.ranker = suggest.NewRanker(lifetime)
	s.guard = access.New(access.Options{
		Upstream: parts.Upstream, Keeper: parts.Keeper, Search: s.reader.search, Config: cfg, Now: time.Now, Log: log,
	})

	s.open("GET /sign-in", s.signInPage)
	s.open("POST /sign-in", s.signIn)
	s.open("POST /sign-out", s.signOut)

	s.guarded("GET /{$}", s.groupsPage)
	s.guarded("GET /group", s.groupPage)
	s.guarded("GET /group.csv", s.exportGroup)
	s.guarded("GET /groups.csv", s.exportGroups)
	s.guarded("GET /holds", s.holdsPage)
	s.guarded("GET /holds.csv", s.exportHold)
	s.guarded("GET /history", s.historyPage)
	s.guarded("GET /history.csv", s.exportHistory)
	s.guarded("GET /review", s.reviewPage)
	s.guarded("GET /review.csv", s.exportReview)
	s.guarded("GET /people", s.peoplePage)
	s.guarded("GET /person", s.personPage)
	s.guarded("GET /workbench", s.workbenchPage)
	s.guarded("GET /workbench.csv", s.exportRule)
	s.guarded("GET /workbench/results", s.workbenchResults)
	s.guarded("GET /workbench/vocabulary", s.workbenchVocabulary)
	s.guarded("GET /workbench/build", s.workbenchBuild)
	s.guarded("GET /suggestions", s.suggestionsPage)
	s.guarded("GET /organization", s.organizationPage)
	s.guarded("GET /applications", s.applicationsPage)
	s.guarded("GET /application", s.applicationPage)
	s.guarded("GET /application.csv", s.exportApplication)
	s.guarded("GET /requests", s.requestsPage)
	s.guarded("GET /status", s.statusPage)
	s.guarded("GET /", func(v *visit) { v.fail(http.StatusNotFound, "No such page", "Check the address.") })
	return s
}

// open adds a page that needs no session.
func (s *site) open(pattern string, serve func(*visit)) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		serve(&visit{w: w, r: r, query: r.URL.Query(), log: s.log, zone: cmp.Or(s.config().Rules.Location, time.UTC), state: s.state()})
	})
}

// guarded adds a page for admins.
func (s *site) guarded(pattern string, serve func(*visit)) {
	s.open(pattern, func(v *visit) {
		admin, signedIn := s.guard.Admin(v.r.Context(), v.cookie(sessionCookie))
		if !signedIn || !s.isSafeChannel(v.r) {
			v.redirect(link("/sign-in", "next", v.r.URL.RequestURI()))
			return
		}
		v.admin, v.status = admin, s.Keeper.Status()
		v.alarm, v.reloads = s.alarm(v), s.Reloads()
		serve(v)
	})
}

// state is the latest, even if it is stale: every page then says so.
func (s *site) state() *groups.State {
	state, _ := s.Keeper.Current()
	return state
}
