package upstream

import (
	"context"
	"errors"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// SmallestCap and largestCap are the sizes between which a cap is looked for.
const SmallestCap, largestCap = 100, 5000

const (
	capLife, failedProbeLife = 5 * time.Minute, 10 * time.Second
	maxKnownCaps             = 4096
)

// Limits remembers how the upstream bounds each account's searches. No server tells, so ldapd tries it as the client.
type Limits struct {
	caps  *lru.Cache[Searcher, knownCap]
	pages *lru.Cache[Searcher, knownPage]
}

// Searcher is all that a limit may depend on.
type Searcher struct {
	Account string
	Base    directory.DN
	// slapd has one limit for searches that name none, one for those that do, and one for paged ones.
	Hard, Paged bool
}

type knownCap struct {
	entries int // 0 for none
	// atLeast is set if there has been no probe, but a search has returned so many.
	atLeast int
	expires time.Time
}

// knownPage is the largest page that the upstream has allowed.
type knownPage struct {
	size    int
	expires time.Time
}

// NewLimits knows nothing yet.
func NewLimits() *Limits {
	caps, _ := lru.New[Searcher, knownCap](maxKnownCaps) // fails only for a size below 1
	pages, _ := lru.New[Searcher, knownPage](maxKnownCaps)
	return &Limits{caps, pages}
}

func (l *Limits) known(who Searcher) (known knownCap, current bool) {
	known, _ = l.caps.Get(who)
	return known, time.Now().Before(known.expires)
}

// Within reports whether the upstream is known to return so many entries, without asking it.
func (l *Limits) Within(who Searcher, entries int) bool {
	known, current := l.known(who)
	return current && (known.atLeast+known.entries == 0 || entries <= known.atLeast+known.entries)
}

// NoteWithin is told that one search has returned so many.
func (l *Limits) NoteWithin(who Searcher, entries int) {
	if known, current := l.known(who); entries > 0 && (!current || 0 < known.atLeast && known.atLeast < entries) {
		l.caps.Add(who, knownCap{atLeast: entries, expires: time.Now().Add(capLife)})
	}
}

var errNoCap = errors.New("no cap within reach")

// Cap returns the most entries that a search gets, or 0. It lists names to find out, and finds none during an outage.
func (l *Limits) Cap(ctx context.Context, c *Conn, profile *directory.Profile, who Searcher, pageSize int) int {
	if known, current := l.known(who); current && known.atLeast == 0 {
		return known.entries
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	request := wire.Search{Base: who.Base.String(), Scope: directory.ScopeSubtree, Filter: profile.Sendable(directory.Constant(true)), Attributes: NoAttributes}
	size, listed, life := 0, 0, capLife
	if who.Hard {
		request.SizeLimit = 2 * largestCap
	}
	if who.Paged {
		size = largestCap + 1
	}
	result, err := c.List(ctx, &Pager{Usual: pageSize}, request, size, wire.EntryFunc(func(wire.Entry) error {
		if listed++; listed > largestCap {
			return errNoCap
		}
		return nil
	}))
	if err != nil && !errors.Is(err, errNoCap) {
		life = failedProbeLife
	}
	if err != nil || result.Code != wire.SizeLimitExceeded {
		listed = 0
	}
	l.caps.Add(who, knownCap{entries: listed, expires: time.Now().Add(life)})
	return listed
}

// VetPage ends a search whose pages are larger than the upstream allows, with the upstream's own refusal.
func (l *Limits) VetPage(ctx context.Context, c *Conn, who Searcher, size int) error {
	if known, _ := l.pages.Get(who); size <= known.size && time.Now().Before(known.expires) {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	trial := wire.Search{Base: who.Base.String(), Filter: directory.Not(AnyEntry), Attributes: NoAttributes}
	result, err := c.List(ctx, &Pager{Usual: size}, trial, size, wire.EntryFunc(func(wire.Entry) error { return nil }))
	switch {
	case err != nil:
		l.pages.Add(who, knownPage{size, time.Now().Add(failedProbeLife)})
	case result.Code == wire.AdminLimitExceeded:
		return result.Err()
	default:
		l.pages.Add(who, knownPage{size, time.Now().Add(capLife)})
	}
	return nil
}
