package indexer

import (
	"time"

	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/store"
)

// commit takes edited entries through the rules to the clients, and returns the new state.
func (x *Index) commit(ed *store.Editor, now time.Time, releases ...ledger.Release) *groups.State {
	entries, prev := ed.Close(), x.current()
	seen, inputs := prev, evaluate.Inputs{Now: now, Movers: x.tracker, MoversErr: x.trackerErr}
	if x.previous != nil {
		seen, x.previous = x.previous.current(), nil
		inputs.Inherit = seen.Result()
	}
	if x.memory != nil {
		inputs.Bindings, x.memory = x.memory.Bindings, nil
	}

	evaluation := evaluate.Begin(prev.Result(), entries, inputs)
	step := x.custodian.Load().Begin(evaluation, entries, releases)
	for _, d := range evaluation.Order() {
		// The step from what the rules say to what clients, and later rules, see.
		evaluation.Accept(step.Admit(d, evaluation.Evaluate(d)))
	}

	update := x.publisher.Publish(prev, seen, entries, evaluation)
	step.End(update)
	x.state.Store(update.After)
	x.journal.Record(update, entries)
	return update.After
}
