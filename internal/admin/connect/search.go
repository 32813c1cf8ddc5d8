package connect

import (
	"context"

	"ldapd/backend"
	"ldapd/internal/common/directory"
)

// Searcher returns a function for rare searches as the service account. Each has a connection of its own.
func Searcher(upstream *backend.Upstream) func(context.Context, directory.Query, func(*directory.Entry) error) error {
	return func(ctx context.Context, query directory.Query, visit func(*directory.Entry) error) error {
		server, err := upstream.Connect(ctx)
		if err != nil {
			return err
		}
		defer server.Close()
		return server.Search(ctx, query, visit)
	}
}
