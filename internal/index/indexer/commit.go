package indexer

import (
	"ldapd/internal/index/custody"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/store"
)

// commit takes edited entries through the rules to the clients, and returns the new state.
func (x *Index) commit(ed *store.Editor, occasion custody.Occasion) *groups.State {
	entries, prev := ed.Close(), x.current()
	occasion.Server = x.source
	step := x.custodian.Load().Begin(entries, occasion)

	seen, inputs := prev, evaluate.Inputs{Now: occasion.Now, Movers: x.tracker, MoversErr: x.trackerErr, Past: step.Past()}
	if x.previous != nil {
		seen, x.previous = x.previous.current(), nil
		inputs.Inherit = seen.Result().Ruled()
	}
	if x.memory != nil {
		inputs.Bindings, x.memory = x.memory.Bindings, nil
	}
	ruled := prev.Result().Ruled()
	served, changed := step.Decide(ruled, evaluate.Run(ruled, entries, inputs))

	update := x.publisher.Publish(prev, seen, entries, served, changed)
	step.End(update)
	x.state.Store(update.After)
	x.journal.Record(update, entries)
	return update.After
}
