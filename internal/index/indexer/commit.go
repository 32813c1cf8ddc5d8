package indexer

import (
	"time"

	"ldapd/internal/groups"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/store"
)

// commit takes edited entries through the rules to the clients, and returns the new state.
func (x *Index) commit(ed *store.Editor, now time.Time) *groups.State {
	entries, prev := ed.Close(), x.current()
	seen, inputs := prev, evaluate.Inputs{Now: now, Movers: x.tracker, MoversErr: x.trackerErr}
	if x.previous != nil {
		seen, x.previous = x.previous.current(), nil
		inputs.Inherit = seen.Result()
	}

	evaluation := evaluate.Begin(prev.Result(), entries, inputs)
	for _, d := range evaluation.Order() {
		// The step from what the rules say to what clients, and later rules, see.
		evaluation.Accept(evaluation.Evaluate(d))
	}

	update := x.publisher.Publish(prev, seen, entries, evaluation)
	x.state.Store(update.After)
	x.journal.Record(update, entries)
	return update.After
}
