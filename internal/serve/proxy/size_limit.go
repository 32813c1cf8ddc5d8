package proxy

import (
	"context"
	"errors"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// The upstream caps each of its searches, but one of ldapd's may be several of those and virtual entries too.
// No server tells its cap, so ldapd finds it by listing names as the client.
const (
	// Caps are looked for between these sizes.
	smallestCap, largestCap = 100, 5000

	capLife, failedProbeLife = 5 * time.Minute, 10 * time.Second
	probeTimeout             = 2 * time.Second
	maxKnownCaps             = 4096
)

// sizeLimits remembers the upstream's cap for each bind name.
type sizeLimits = lru.Cache[capKey, knownCap]

type capKey struct {
	name string
	base directory.Key // limits may differ by database, and by base
	// slapd has one limit for searches that name none, one for those that do, and one for paged ones.
	hard, paged bool
}

type knownCap struct {
	entries int // 0 for none
	// atLeast is set if there has been no probe, but a search has returned so many.
	atLeast int
	expires time.Time
}

func newSizeLimits() *sizeLimits {
	cache, _ := lru.New[capKey, knownCap](maxKnownCaps) // fails only for a size below 1
	return cache
}

// expect lowers the search's limit to the upstream's, if so many more entries might pass that.
func (s *search) expect(ctx context.Context, more int) {
	if s.found+more > smallestCap && (s.limit == 0 || s.limit > smallestCap) {
		s.learnCap(ctx)
	}
}

func (s *search) capKey() capKey {
	return capKey{s.session.name, s.probeBase().Key(), s.SizeLimit > 0, s.paged}
}

// knownCap returns false if nothing is known.
func (s *search) knownCap() (knownCap, bool) {
	known, _ := s.session.proxy.sizeLimits.Get(s.capKey())
	return known, time.Now().Before(known.expires)
}

// isWithinCap reports whether the upstream is known to return so many entries, without asking it.
func (s *search) isWithinCap(entries int) bool {
	known, current := s.knownCap()
	return current && (known.atLeast+known.entries == 0 || entries <= known.atLeast+known.entries)
}

func (s *search) noteWithinCap(entries int) {
	if known, current := s.knownCap(); entries > 0 && (!current || 0 < known.atLeast && known.atLeast < entries) {
		s.session.proxy.sizeLimits.Add(s.capKey(), knownCap{atLeast: entries, expires: time.Now().Add(capLife)})
	}
}

func (s *search) learnCap(ctx context.Context) {
	if s.limitKnown {
		return
	}
	s.limitKnown = true
	known, current := s.knownCap()
	if !current || known.atLeast > 0 {
		known = s.probeCap(ctx, s.probeBase())
		s.session.proxy.sizeLimits.Add(s.capKey(), known)
	}
	if s.paged && s.tree.Profile().SizeLimitPerPage && s.pageSize <= known.entries {
		return
	}
	if known.entries > 0 && (s.limit == 0 || known.entries < s.limit) {
		s.limit = known.entries
	}
}

var errNoCap = errors.New("no cap within reach")

// probeBase returns the search's own base, unless virtual entries may outnumber the real ones there.
func (s *search) probeBase() directory.DN {
	if base, err := directory.ParseDN(s.Base); err == nil && !s.tree.Reaches(s.base, s.Scope) {
		return base
	}
	base := s.session.proxy.config.Load().Users.Base
	if whole, found := s.tree.Profile().ContextOf(base); found {
		return whole
	}
	return base
}

// probeCap finds none if the upstream does not answer: virtual entries are served during an outage.
func (s *search) probeCap(ctx context.Context, base directory.DN) knownCap {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	request := wire.Search{Base: base.String(), Scope: directory.ScopeSubtree, Filter: s.sendable(directory.Constant(true)), Attributes: noAttributes}
	if s.SizeLimit > 0 {
		request.SizeLimit = 2 * largestCap
	}
	listed, result, err := s.count(ctx, request, largestCap+1)
	if err == nil && result.Code == wire.AdminLimitExceeded && listed == 0 && s.paged {
		listed, result, err = s.count(ctx, request, s.pageSize) // the size of a page is capped too
	}
	switch {
	case err != nil && !errors.Is(err, errNoCap):
		return knownCap{expires: time.Now().Add(failedProbeLife)}
	case err != nil || result.Code != wire.SizeLimitExceeded:
		listed = 0
	}
	return knownCap{entries: listed, expires: time.Now().Add(capLife)}
}

// count lists entries, in pages if the client pages, and gives up past largestCap.
func (s *search) count(ctx context.Context, request wire.Search, pageSize int) (listed int, result wire.Result, err error) {
	if s.paged {
		s.session.listing.Lock()
		defer s.session.listing.Unlock()
	}
	for page := (wire.Page{Size: pageSize}); ; {
		if s.paged {
			request.Controls = wire.Controls{page.Control(false)}
		}
		result, err = s.session.upstream.Exchange(ctx, request.Message(), wire.EntryFunc(func(wire.Entry) error {
			if listed++; listed > largestCap {
				return errNoCap
			}
			return nil
		}))
		if page.Cookie = cookieOf(result); err != nil || result.Code != wire.Success || page.Cookie == "" {
			return listed, result, err
		}
	}
}
