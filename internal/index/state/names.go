package state

import (
	"maps"
	"slices"
	"time"

	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/ledger"
)

// The record has the keeper's bindings. Another copy may have met a name earlier, since a new file reached it first. So it
// proposes what it found, under the digest of its file, and the next to load that name takes the same entry.

// withProposals returns some bindings, and what any copy has proposed besides.
func withProposals(bindings map[string][]string, shared *ledger.Memory) map[string][]string {
	for _, digest := range slices.Sorted(maps.Keys(shared.Proposed)) {
		bindings = evaluate.MergeBindings(bindings, shared.Proposed[digest])
	}
	return bindings
}

// news returns what one set of bindings would add to another.
func news(known, other map[string][]string) map[string][]string {
	return evaluate.Rebindings(known, evaluate.MergeBindings(known, other))
}

// propose is for a copy that is not the keeper.
func (c *session) propose(own snapshot) error {
	digest := own.Source.Digest
	proposals := func() map[string][]string {
		found := news(evaluate.MergeBindings(c.mirror.Bindings, c.mirror.Proposed[digest]), own.Bindings)
		maps.DeleteFunc(found, func(key string, _ []string) bool {
			return digest == c.mirror.Source.Digest && !evaluate.IsException(key)
		})
		return found
	}
	if c.isRejoining() || len(proposals()) == 0 {
		return nil
	}
	return c.amend(func(w *writing) {
		c.refresh(w)
		remember(w, ofProposed, digest, new(evaluate.MergeBindings(c.mirror.Proposed[digest], proposals())), (*codec).bindings)
		c.mirror.version = 0 // so that it is read back
	})
}

// dropProposals is for the keeper. It forgets those that the record has taken in, and those of a file that no copy has any more.
func (c *session) dropProposals() error {
	for digest := range c.mirror.Proposed {
		isDone := func() bool {
			if digest == c.mirror.Source.Digest {
				return len(news(c.mirror.Bindings, c.mirror.Proposed[digest])) == 0
			}
			return !slices.ContainsFunc(c.others, func(other Copy) bool { return other.Digest == digest })
		}
		if !isDone() {
			continue
		}
		return c.amend(func(w *writing) {
			c.refresh(w)
			if w.err == nil {
				w.err = c.readOthers(w.ctx) // a copy proposes only once its row has the digest
			}
			if isDone() {
				remember(w, ofProposed, digest, nil, (*codec).bindings)
			}
			c.mirror.version = 0
		})
	}
	return nil
}

// watchBindings notices a name that has come to mean another entry here than for the others, and not just for a moment.
func (c *session) watchBindings(own snapshot) {
	shared := own.Bindings
	if c.term == nil {
		shared = maps.Clone(c.mirror.Bindings)
	}
	if c.term == nil && own.Source.Digest != c.mirror.Source.Digest { // the rest may be of lines that its file lacks
		maps.DeleteFunc(shared, func(key string, _ []string) bool { return own.Bindings[key] == nil })
	}
	switch rebindings := evaluate.Rebindings(own.Bindings, evaluate.MergeBindings(shared, c.mirror.Proposed[own.Source.Digest])); {
	case !maps.EqualFunc(rebindings, c.rebindings, slices.Equal):
		c.rebindings, c.since = rebindings, time.Now()
	case len(rebindings) > 0 && time.Since(c.since) >= pulse && !maps.EqualFunc(rebindings, c.tried, slices.Equal):
		c.due, c.tried = true, rebindings
	}
}
