package reading

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// Complete returns changes with what they imply but no upstream reports, for one Apply:
//
//   - the entries below a unit that was renamed or moved in;
//   - entries whose values name something renamed or deleted, which Active Directory and
//     OpenLDAP's refint rewrite silently;
//   - entries outside the sources that a reference or an adopted group now names.
//
// Applied apart, a renamed user would for a moment be missing from a stored group that excludes
// them. Complete searches only if something is implied, and returns ErrNoUsers if none would be left.
func Complete(ctx context.Context, s *store.Store, search Searcher, changes []Change) ([]Change, error) {
	c := &completion{Store: s, search: search, reread: map[directory.Key]bool{}, final: map[place]*store.Record{}}
	if s.Held(plan.Users).IsEmpty() {
		return changes, nil // a load is under way, and nothing is known yet
	}
	for _, change := range changes {
		c.add(change)
	}
	for _, step := range []func(context.Context) error{c.readSubtrees, c.readReferrers, c.readOthers, c.readReferenced} {
		if err := step(ctx); err != nil {
			return nil, err
		}
	}
	if c.leavesNoUsers() {
		return nil, ErrNoUsers
	}
	return c.changes, nil
}

// completion is a growing batch of changes, and what the store would hold after it.
type completion struct {
	*store.Store
	search  Searcher
	changes []Change
	// final holds the records that the batch writes; nil for those that it removes.
	final map[place]*store.Record
	// subtrees holds the DNs below which anything may have changed.
	subtrees []directory.DN
	reread   map[directory.Key]bool
}

type place struct {
	source plan.SourceID
	key    directory.Key
}

// add takes a change that the upstream reported.
func (c *completion) add(change Change) {
	e := c.note(change)
	if !change.movedTo.IsRoot() {
		c.subtrees = append(c.subtrees, change.movedTo)
	}
	if e.Record == nil {
		return
	}
	known := c.WithUUID(e.Record.UUID())
	isBranch := c.IsBranch(e.Key)
	switch {
	case known != nil && known.Key() != e.Key:
		c.subtrees = append(c.subtrees, known.ParsedDN(), change.DN)
	case known != nil && known.DN() != e.Record.DN() && isBranch, known == nil && e.Source == plan.Units:
		c.subtrees = append(c.subtrees, change.DN)
	}
}

// note appends a change to the batch.
func (c *completion) note(change Change) store.Edit {
	c.changes = append(c.changes, change)
	e := change.Edit(c.Plan)
	if e.Kind == store.InSource {
		c.final[place{e.Source, e.Key}] = e.Record
		return e
	}
	for _, id := range c.DeletedBy(e) {
		for source := range plan.SourceID(len(c.Plan.Sources)) {
			if r := c.Record(source, id); r != nil {
				c.final[place{source, r.Key()}] = nil
			}
		}
	}
	return e
}

// after returns the record that a source would have once the batch is applied.
func (c *completion) after(source plan.SourceID, key directory.Key) *store.Record {
	if r, written := c.final[place{source, key}]; written {
		return r
	}
	return c.Find(source, key)
}

func (c *completion) readSubtrees(ctx context.Context) error {
	for _, root := range c.subtrees {
		if c.wasReread(root.Key()) {
			continue
		}
		c.reread[root.Key()] = true
		c.note(Delete(root))
		if err := c.readSubtree(ctx, root); err != nil {
			return err
		}
	}
	return nil
}

func (c *completion) wasReread(key directory.Key) bool {
	for ; key != ""; key = key.Parent() {
		if c.reread[key] {
			return true
		}
	}
	return false
}

func (c *completion) readSubtree(ctx context.Context, root directory.DN) error {
	for _, source := range c.Plan.Searches() {
		query, overlaps := source.Within(root)
		if !overlaps {
			continue
		}
		query.Few = true
		err := c.search(ctx, query, func(entry *directory.Entry) error {
			c.note(Put(source, entry))
			return nil
		})
		switch missing := errors.Is(err, directory.ErrNoSuchBase); {
		case missing && c.Plan.Profile.Schema.SameName(query.Base.Key(), root.Key()):
			return nil
		case err != nil && (!missing || !source.Optional):
			return fmt.Errorf("reading %s at %q: %w", source.Name, query.Base, err)
		}
	}
	return nil
}

// removed returns the DNs that lose a record, or that another entry takes over, sorted.
func (c *completion) removed() []directory.Key {
	var keys []directory.Key
	for at, r := range c.final {
		if old := c.Find(at.source, at.key); old != nil && (r == nil || r.UUID() != old.UUID()) {
			keys = append(keys, at.key)
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

func (c *completion) readReferrers(ctx context.Context) error {
	asked := map[uint32]bool{}
	for _, key := range c.removed() {
		for _, id := range c.Referrers(key) {
			if asked[id] {
				continue
			}
			asked[id] = true
			if err := c.readAgain(ctx, id); err != nil {
				return err
			}
		}
	}
	return nil
}

// readAgain reads an entry in the sources that hold it, unless it was read with its subtree.
func (c *completion) readAgain(ctx context.Context, id uint32) error {
	for source := range plan.SourceID(len(c.Plan.Sources)) {
		if r := c.Record(source, id); r != nil && !c.wasReread(r.Key()) {
			change, err := readOne(ctx, c.Plan.Sources[source], c.search, r.ParsedDN())
			if err != nil {
				return err
			}
			c.note(change)
		}
	}
	return nil
}

func (c *completion) readReferenced(ctx context.Context) error {
	if len(c.Plan.Reads.Follows) == 0 {
		return nil
	}
	asked := map[directory.Key]bool{}
	for queue := c.newTargets(); len(queue) > 0; queue = queue[1:] {
		dn := queue[0]
		if asked[dn.Key()] || slices.ContainsFunc(plan.Referable, func(s plan.SourceID) bool { return c.after(s, c.Resolve(dn.Key())) != nil }) {
			continue
		}
		asked[dn.Key()] = true
		change, err := readOne(ctx, c.Plan.Sources[plan.Referenced], c.search, dn)
		if err != nil {
			return err
		}
		if change.Entry != nil {
			queue = append(queue, c.note(change).Record.Targets(c.Plan)...)
		}
	}
	return nil
}

// newTargets returns the DNs that references may newly need: those that the changed entries
// name, and those of entries that leave a source but are still referred to.
func (c *completion) newTargets() []directory.DN {
	var dns []directory.DN
	for at, after := range c.final {
		switch before := c.Find(at.source, at.key); {
		case before.Equal(after):
		case after != nil:
			dns = append(dns, after.Targets(c.Plan)...)
		case len(c.Referring(plan.ByReference, at.key)) > 0:
			dns = append(dns, before.ParsedDN())
		}
	}
	return dns
}

func (c *completion) leavesNoUsers() bool {
	left := c.Held(plan.Users).GetCardinality()
	for at, r := range c.final {
		if at.source == plan.Users && r != nil {
			return false
		}
		if at.source == plan.Users && c.Find(plan.Users, at.key) != nil {
			left--
		}
	}
	return left == 0
}
