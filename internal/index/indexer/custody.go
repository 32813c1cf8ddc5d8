package indexer

import (
	"cmp"

	"ldapd/internal/index/custody"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/ledger"
)

// takeCustody runs before the first commit, so that it goes on from the very last that clients saw.
func (x *Index) takeCustody() {
	if x.previous == nil {
		x.custodian.Store(custody.Resume(x.amended(cmp.Or(x.memory, ledger.NewMemory())), x.mode, x.log))
		return
	}
	x.previous.mu.Lock()
	defer x.previous.mu.Unlock()
	before := x.previous.custodian.Load()
	x.custodian.Store(before.Successor(x.amended(before.Memory())))
}

func (x *Index) amended(own *ledger.Memory) *ledger.Memory {
	if x.advice == nil {
		return own
	}
	_, digest := x.plan.Config.Identity()
	x.memory, x.advice = x.advice.Amend(own, digest, x.plan.Now()), nil
	return x.memory
}

// ReadFrom says which server the entries come from, from now on.
func (x *Index) ReadFrom(source ledger.Server) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.source = source
}

// What follows is for an index that has been filled.

// RecordWith passes the ledger to a function that must not wait, or with nil no longer.
func (x *Index) RecordWith(record func(*ledger.Entry)) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.custodian.Load().RecordWith(record)
}

// Decision returns the state, and the ledger that goes with it.
func (x *Index) Decision() (*groups.State, *ledger.Memory) {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.State(), x.custodian.Load().Memory()
}

// KeyOf returns the key of a group in the ledger.
func (x *Index) KeyOf(group *groups.Group) string { return x.custodian.Load().KeyOf(group.Group) }

// Holds counts the [[group]] tables in which changes wait.
func (x *Index) Holds() int { return x.custodian.Load().Holds() }

// Heed has changes wait for the causes of other copies' holds too.
func (x *Index) Heed(holds []*ledger.Hold) { x.custodian.Load().Heed(holds) }

// Release lets changes through, as far as they still wait.
func (x *Index) Release(releases ...ledger.Release) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.commit(x.Store().Editor(), custody.Occasion{Now: x.plan.Now(), Releases: releases})
}
