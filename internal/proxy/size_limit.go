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
	caps, key := s.session.proxy.sizeLimits, capKey{s.session.name, s.SizeLimit > 0, s.paged}
	known, _ := caps.Get(key)
	if time.Now().After(known.expires) {
		known = s.probeCap(ctx)
		caps.Add(key, known)
	}
	if known.entries > 0 && (s.limit == 0 || known.entries < s.limit) {
		s.limit = known.entries
	}
}

var errNoCap = errors.New("no cap within reach")

// probeCap finds none if the upstream does not answer: virtual entries are served during an outage.
func (s *search) probeCap(ctx context.Context) knownCap {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	base := s.session.proxy.config.Load().Users.Base
	if whole, found := s.tree.Profile().ContextOf(base); found {
		base = whole
	}
	request := wire.Search{Base: base.String(), Scope: directory.ScopeSubtree, Filter: anyEntry, Attributes: noAttributes}
	if s.SizeLimit > 0 {
		request.SizeLimit = 2 * largestCap
	}
	if s.paged {
		request.Controls = wire.Controls{wire.Page{Size: largestCap + 1}.Control(false)}
		s.session.listing.RLock()
		defer s.session.listing.RUnlock()
	}
	listed := 0
	result, err := s.session.upstream.Exchange(ctx, request.Message(), wire.EntryFunc(func(wire.Entry) error {
		if listed++; listed > largestCap {
			return errNoCap
		}
		return nil
	}))
	switch {
	case err != nil && !errors.Is(err, errNoCap):
		return knownCap{0, time.Now().Add(failedProbeLife)}
	case err != nil || result.Code != wire.SizeLimitExceeded:
		listed = 0
	}
	return knownCap{listed, time.Now().Add(capLife)}
}
