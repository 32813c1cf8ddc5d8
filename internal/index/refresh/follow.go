package refresh

import (
	"context"
	"errors"
	"fmt"
	"time"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/index/reading"
)

const (
	// Reading an entry alone costs about as much as loading ten.
	singleReadCost = 10
	minBacklog     = 1000
)

var errBacklog = fmt.Errorf("%w: too many entries have changed to read them one by one", errPassWanted)

// watch opens a feed over everything that the index holds.
func watch(ctx context.Context, server *backend.Server, index *compiled) (*backend.Feed, error) {
	var searches []directory.Query
	for _, source := range index.sources {
		searches = append(searches, source.Query)
	}
	settings := index.cfg.Sync
	return server.Watch(ctx, backend.FeedOptions{
		Profile:   index.profile,
		Searches:  searches,
		Mode:      string(settings.Mode),
		Interval:  settings.Interval,
		Heartbeat: settings.Interval,
	})
}

// followFeed applies the feed until the epoch ends or something goes wrong.
func (e *epoch) followFeed() {
	defer e.feed.Close()
	for e.healthy.Err() == nil {
		e.step()
	}
}

func (e *epoch) step() {
	if err := e.applyNext(); err != nil {
		e.spoil(err)
	}
}

func (e *epoch) applyNext() error {
	batch, err := e.feed.Next(e.healthy)
	if err != nil {
		return err
	}
	if len(batch.Changes) > minBacklog+int(e.index.State().Everyone().GetCardinality())/singleReadCost {
		return errBacklog
	}
	if err := e.reread(batch.Changes); err != nil {
		return err
	}
	e.keeper.record.update(func(s *Status) { s.Changes += uint64(len(batch.Changes)) })
	e.batches.Add(1)
	// A feed that is blind to deletes is only as good as the passes behind it.
	if batch.Complete || !e.passFailed.Load() {
		e.readAt.advance(batch.AsOf)
	}
	return nil
}

// CatchUp returns once the feed has been asked for all that has changed so far, and that is applied.
func (k *Keeper) CatchUp(ctx context.Context) error {
	const pause = 2 * time.Millisecond
	e := k.current.Load()
	for wanted := e.batches.Load() + 2; e.batches.Load() < wanted; { // the first may have been under way
		e.feed.Wake()
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-e.healthy.Done():
			return context.Cause(e.healthy)
		case <-time.After(pause):
		}
	}
	return nil
}

// doubt weighs a failed pass. If it found the users gone, the service account may
// have lost its rights, and then the feed's silence means nothing.
func (e *epoch) doubt(failure error) {
	e.passFailed.Store(true)
	if errors.Is(failure, reading.ErrNoUsers) || errors.Is(failure, directory.ErrNoSuchBase) {
		e.spoil(failure)
	}
}
