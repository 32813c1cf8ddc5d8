package requests

import "context"

type recordKey struct{}

// Attach returns a context through which the code that answers a request can add to its record.
func Attach(ctx context.Context, r *Request) context.Context {
	return context.WithValue(ctx, recordKey{}, r)
}

// Explain gives the request of a context its Reason, unless it has one or is not recorded.
func Explain(ctx context.Context, reason func() string) {
	if r, recorded := ctx.Value(recordKey{}).(*Request); recorded && r.Reason == "" {
		r.Reason = clip(reason(), maxText)
	}
}
