package backend

import (
	"context"
	"math"
	"slices"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// Where databases are glued together, slapd remembers for each connection the one in which a page filled up. If that
// page was a search's last, or the search was given up, the next paged search skips the other databases and still
// reports success. A page that does not fill up makes slapd forget, so a search that finds nothing is sent in between.

// undefined is Undefined on every server, which then has nothing to read.
var undefined = directory.Equal("1.1", "none")

// forgetPosition follows a paged search of the service account whose last page was full.
func (c *conn) forgetPosition(ctx context.Context, request ldap.SearchRequest) {
	request.Filter, request.Controls = undefined.String(), []ldap.Control{ldap.NewControlPaging(1)}
	_, _ = c.search(ctx, &request) // an outage spoils the connection, and the result was complete before it
}

// exchangePage sends a client's request for one page.
func (l *link) exchangePage(ctx context.Context, request wire.Message, paging wire.Control, sink wire.Sink) (wire.Result, error) {
	page, _ := wire.DecodePage(paging)
	if last := l.position.Load(); last != nil && page.Cookie == "" {
		if err := l.forgetPosition(ctx, *last); err != nil {
			return wire.Result{}, err
		}
	}
	counter := &wire.CountingSink{Sink: sink}
	result, err := l.exchange(ctx, request, counter)
	switch {
	case err != nil || counter.Entries >= page.Size:
		l.position.Store(&request)
	case result.Code == wire.Success:
		l.position.Store(nil)
	}
	return result, err
}

// forgetPosition searches from the highest entry above the last search's base, since the database that slapd remembers
// may lie beside that.
func (l *link) forgetPosition(ctx context.Context, last wire.Message) error {
	search, err := wire.DecodeSearch(last, math.MaxInt)
	if err != nil {
		return err
	}
	var bases []string
	for dn, _ := directory.ParseDN(search.Base); !dn.IsRoot(); dn = dn.Parent() {
		bases = append(bases, dn.String())
	}
	for _, base := range slices.Backward(bases) {
		nothing := wire.Search{Base: base, Scope: directory.ScopeSubtree, Filter: undefined, Controls: wire.Controls{wire.Page{Size: 1}.Control(false)}}
		if result, err := l.exchange(ctx, nothing.Message(), nil); err != nil || result.Code == wire.Success {
			return err
		}
	}
	return nil
}
