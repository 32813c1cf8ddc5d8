package proxy

import (
	"context"
	"errors"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"ldapd/internal/directory"
	"ldapd/internal/wire"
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
	expires time.Time
}

func newSizeLimits() *sizeLimits {
	cache, _ := lru.New[capKey, knownCap](maxKnownCaps) // fails only for a size below 1
	return cache
}

// expect lowers the search's limit to the upstream's, if so many more entries might pass that.
func (s *search) expect(ctx context.Context, more int) {
	if s.limitKnown || s.found+more <= smallestCap || (s.limit > 0 && s.limit <= smallestCap) {
		return
	}
	s.limitKnown = true
	base := s.probeBase()
	caps, key := s.session.proxy.sizeLimits, capKey{s.session.name, base.Key(), s.SizeLimit > 0, s.paged}
	known, _ := caps.Get(key)
	if time.Now().After(known.expires) {
		known = s.probeCap(ctx, base)
		caps.Add(key, known)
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
		return knownCap{0, time.Now().Add(failedProbeLife)}
	case err != nil || result.Code != wire.SizeLimitExceeded:
		listed = 0
	}
	return knownCap{listed, time.Now().Add(capLife)}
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
