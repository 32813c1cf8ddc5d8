package search

import (
	"context"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/upstream"
)

// limit is the stage that counts entries. The upstream caps each of its searches, but one of ldapd's may be several of
// those and virtual entries too.
type limit struct {
	client *Client
	q      *query
	next   *page

	found int
	most  int  // 0 for no limit
	known bool // most takes the upstream's cap into account
}

// begin takes the client's limit, unless it would have no effect at the upstream.
func (l *limit) begin() {
	if l.known = l.q.inner; !l.q.profile().IgnoresSizeLimit {
		l.lower(l.q.SizeLimit)
	}
}

func (l *limit) lower(most int) {
	perPage := l.q.paged && l.q.profile().SizeLimitPerPage && l.q.pageSize <= most
	if most > 0 && !perPage && (l.most == 0 || most < l.most) {
		l.most = most
	}
}

func (l *limit) take(e wire.Entry) error {
	if l.most > 0 && l.found >= l.most {
		return wire.Result{Code: wire.SizeLimitExceeded}.Err()
	}
	l.found++
	return l.next.take(e)
}

// expect learns the upstream's cap, if so many more entries might pass it.
func (l *limit) expect(ctx context.Context, more int) {
	if l.found+more > upstream.SmallestCap && (l.most == 0 || l.most > upstream.SmallestCap) {
		l.learn(ctx)
	}
}

func (l *limit) learn(ctx context.Context) {
	if !l.known {
		l.known = true
		l.lower(l.client.limits.Cap(ctx, &l.client.Upstream, l.q.profile(), l.searcher(), l.q.pageSize))
	}
}

// vetPage is needed because ldapd's own pages, if it asks for any, are not the client's.
func (l *limit) vetPage(ctx context.Context) error {
	if q := l.q; !q.paged || q.inner || q.verbatim || q.profile().MaxPage > 0 || q.profile().SizeLimitPerPage {
		return nil
	}
	return l.client.limits.VetPage(ctx, &l.client.Upstream, l.searcher(), l.q.pageSize)
}

// searcher has the search's own base, unless virtual entries may outnumber the real ones there.
func (l *limit) searcher() upstream.Searcher {
	base, err := directory.ParseDN(l.q.Base)
	if err != nil || l.q.overlay.Tree.Reaches(l.q.base, l.q.Scope) {
		base = l.client.Config.Load().Users.Base
		if whole, found := l.q.profile().ContextOf(base); found {
			base = whole
		}
	}
	return upstream.Searcher{Account: l.client.name, Base: base, Hard: l.q.SizeLimit > 0, Paged: l.q.paged}
}
