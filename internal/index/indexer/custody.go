package indexer

import (
	"ldapd/internal/index/custody"
	"ldapd/internal/index/ledger"
)

// takeCustody runs before the first commit, so that it goes on from the very last that clients saw.
func (x *Index) takeCustody() {
	if x.previous != nil {
		x.previous.mu.Lock()
		defer x.previous.mu.Unlock()
		if before := x.previous.custodian.Load(); before != nil {
			x.custodian.Store(before.Successor())
		}
	} else if x.memory != nil && x.memory.Roll != nil {
		x.custodian.Store(custody.Resume(x.memory, x.log))
	}
}

// RecordWith passes the ledger to a function that must not wait, or with nil no longer.
func (x *Index) RecordWith(record func(*ledger.Entry)) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if c := x.custodian.Load(); c != nil {
		c.RecordWith(record)
	}
}

// Holds counts the [[group]] tables that the brake is holding.
func (x *Index) Holds() int {
	if c := x.custodian.Load(); c != nil {
		return c.Holds()
	}
	return 0
}

// Release ends those of some holds that still last.
func (x *Index) Release(releases ...ledger.Release) {
	x.mu.Lock()
	defer x.mu.Unlock()
	var due []ledger.Release
	for _, release := range releases {
		if c := x.custodian.Load(); c != nil && c.IsWaitingFor(release) {
			due = append(due, release)
		}
	}
	if len(due) > 0 {
		x.commit(x.Store().Editor(), x.plan.Now(), due...)
	}
}
