package probe

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/indexer"
	"ldapd/internal/index/reading"
)

// ErrTooLarge refuses a rule whose attributes, such as photographs, would not fit in Limits.Bytes.
var ErrTooLarge = errors.New("the attributes that this rule reads are too large to try here; use `ldapd preview`")

// replica is a copy of the directory with the attributes of some further rules. It is never updated.
type replica struct {
	cfg     *config.Config
	rules   []config.Group
	began   time.Time
	entries atomic.Int64

	done   chan struct{} // closed once the fields below are set
	state  *groups.State
	err    error
	expiry *time.Timer
}

func (r *replica) isOnlyFor(rule config.Group) bool {
	return len(r.rules) == 1 && r.rules[0].Rule == rule.Rule && r.rules[0].Syntax == rule.Syntax && r.rules[0].ForEach == rule.ForEach
}

func (r *replica) fill(ctx context.Context, profile *directory.Profile, search reading.Searcher, budget int64) (*groups.State, error) {
	index, err := indexer.New(r.cfg, profile, indexer.Options{Probes: r.rules})
	if err != nil {
		return nil, err
	}
	var read atomic.Int64
	err = index.Fill(ctx, func(ctx context.Context, query directory.Query, visit func(*directory.Entry) error) error {
		return search(ctx, query, func(entry *directory.Entry) error {
			r.entries.Add(1)
			if read.Add(sizeOf(entry)) > budget {
				return ErrTooLarge
			}
			return visit(entry)
		})
	})
	if errors.Is(err, ErrTooLarge) {
		err = ErrTooLarge // the search that happened to be running is beside the point
	}
	return index.State(), err
}

func sizeOf(entry *directory.Entry) int64 {
	size := len(entry.DN.String())
	for _, attribute := range entry.Attributes {
		for _, value := range attribute.Values {
			size += len(value) + 1
		}
	}
	return int64(size)
}
