package requests

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// Kept is how many requests are remembered.
const Kept = 10_000

// Log takes requests from any goroutine. It starts switched off, and a nil Log stays so.
type Log struct {
	log    *slog.Logger
	schema func() *directory.Schema
	on     atomic.Bool

	mu     sync.Mutex
	recent []*Request // oldest first
}

// NewLog returns a log that asks for the upstream's present schema to find passwords under other names.
func NewLog(log *slog.Logger, schema func() *directory.Schema) *Log {
	return &Log{log: log, schema: schema}
}

// Switch applies log.requests. Switching off forgets what was kept.
func (l *Log) Switch(on bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.on.Store(on); !on {
		l.recent = nil
	}
}

// Wants reports whether a request of this kind is to be recorded.
func (l *Log) Wants(op wire.Op, atDoor bool) bool {
	return l != nil && l.on.Load() && (op == wire.OpSearch || op == wire.OpCompare || (op == wire.OpBind && atDoor))
}

// Begin notes a request that Wants has chosen. It keeps nothing of the message's bytes.
func (l *Log) Begin(m wire.Message, client, identity string, filterDepth int) *Request {
	r := describe(m, filterDepth, l.schema())
	r.Client, r.Identity = client, clip(identity, maxValue)
	return r
}

// End records a request with its result. The caller must not change it afterwards.
func (l *Log) End(r *Request, result wire.Code, entries int) {
	r.Result, r.Entries, r.Took = result, entries, time.Since(r.Time)
	if r.Op == wire.OpBind { // which has its own line in the log
		if r.Reason != "" {
			l.keep(r)
		}
		return
	}
	l.keep(r)
	line := []slog.Attr{slog.String("client", r.Client), slog.String("identity", r.Identity), slog.String("base", r.Base)}
	if r.Op == wire.OpSearch {
		line = append(line, slog.String("scope", r.Scope), slog.String("attributes", r.Attributes))
	}
	if r.Application != "" {
		line = append(line, slog.String("application", r.Application))
	}
	if r.Reason != "" {
		line = append(line, slog.String("reason", r.Reason))
	}
	l.log.LogAttrs(context.Background(), slog.LevelInfo, r.Op.String(), append(line,
		slog.String("filter", r.Filter), slog.Int("result", int(result)), slog.Int("entries", entries),
		slog.Duration("took", r.Took.Round(time.Microsecond)))...)
}

func (l *Log) keep(r *Request) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.on.Load() {
		l.recent = append(l.recent[max(0, len(l.recent)+1-Kept):], r)
	}
}

// Recent returns the requests that are kept, the latest first.
func (l *Log) Recent() []*Request {
	l.mu.Lock()
	recent := slices.Clone(l.recent)
	l.mu.Unlock()
	slices.Reverse(recent)
	return recent
}
