package connect

import (
	"context"
	"errors"
	"fmt"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/reading"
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

// ForIndex words a missing base as the index expects.
func ForIndex(search reading.Searcher) reading.Searcher {
	return func(ctx context.Context, query directory.Query, visit func(*directory.Entry) error) error {
		err := search(ctx, query, visit)
		if errors.Is(err, backend.ErrNoSuchBase) {
			return fmt.Errorf("%w%.0w", err, reading.ErrNoSuchBase)
		}
		return err
	}
}
