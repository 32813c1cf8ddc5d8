package server

import (
	"context"

	"ldapd/internal/common/wire"
)

// Session answers the requests of one client. The server sends the result and logs the error.
//
// A refusal is a result. An error means that no true answer can be given: the client then gets a notice of
// disconnection, and never a result that it could take for "no". The context ends when the client abandons the request
// or leaves. Bind and Close run alone; the other methods may run at once.
type Session interface {
	// Bind takes a simple bind, or a step of one by a mechanism of server.sasl.
	Bind(ctx context.Context, bind *wire.Bind) (wire.Result, error)
	// Search must not use the sink after it returns, nor from two goroutines at once.
	Search(ctx context.Context, search *wire.Search, found wire.Sink) (wire.Result, error)
	// Do takes compare, add, modify, delete, rename, and extended operations other than StartTLS.
	Do(ctx context.Context, request wire.Message) (wire.Result, error)
	Close()
}

// named is a Session that can tell the log of requests who its client is bound as. Name runs when no bind does.
type named interface{ Name() string }
