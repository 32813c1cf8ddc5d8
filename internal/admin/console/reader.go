package console

import (
	"context"
	"sync/atomic"

	"ldapd/backend"
	"ldapd/internal/common/directory"
)

// reader searches as the service account, on connections of the console's own.
type reader struct {
	upstream *backend.Upstream
	server   atomic.Pointer[backend.Server]
}

func (r *reader) search(ctx context.Context, query directory.Query, visit func(*directory.Entry) error) error {
	server := r.server.Load()
	if server == nil || server.Failed() {
		var err error
		if server, err = r.upstream.Connect(ctx); err != nil {
			return err
		}
		r.replace(server)
	}
	return server.Search(ctx, query, visit)
}

func (r *reader) disconnect() { r.replace(nil) }

func (r *reader) replace(server *backend.Server) {
	if old := r.server.Swap(server); old != nil {
		old.Close() // searches under way still finish
	}
}
