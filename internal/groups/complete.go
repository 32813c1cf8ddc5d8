package groups

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"ldapd/internal/directory"
)

// Complete returns changes with what they imply but no upstream reports, for one Apply:
//
//   - the entries below a unit that was renamed or moved in;
//   - entries whose values name something renamed or deleted, which Active Directory and
//     OpenLDAP's refint rewrite silently;
//   - entries outside the sources that a reference now names.
//
// Applied apart, a renamed user would for a moment be missing from a stored group that excludes
// them. Complete searches only if something is implied, and returns ErrNoUsers if none would be left.
func Complete(ctx context.Context, s *store, search Searcher, changes []Change) ([]Change, error) {
	c := &completion{store: s, search: search, reread: map[directory.Key]bool{}, final: map[place]*record{}}
	if s.Held(Users).IsEmpty() {
		return changes, nil // a load is under way, and nothing is known yet
	}
	for _, change := range changes {
		c.add(change)
	}
	for _, step := range []func(context.Context) error{c.readSubtrees, c.readReferrers, c.readReferenced} {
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
	*store
	search  Searcher
	changes []Change
	// final holds the records that the batch writes; nil for those that it removes.
	final map[place]*record
	// subtrees holds the DNs below which anything may have changed.
	subtrees []directory.DN
	reread   map[directory.Key]bool
}

type place struct {
	source SourceID
	key    directory.Key
}

// add takes a change that the upstream reported.
func (c *completion) add(change Change) {
	e := c.note(change)
	if !change.movedTo.IsRoot() {
		c.subtrees = append(c.subtrees, change.movedTo)
	}
	if e.record == nil {
		return
	}
	known := c.withUUID(e.record.uuid)
	isBranch := c.isBranch(e.key)
	switch {
	case known != nil && known.key != e.key:
		c.subtrees = append(c.subtrees, known.name(), change.DN)
	case known != nil && known.dn != e.record.dn && isBranch, known == nil && e.source == Units:
		c.subtrees = append(c.subtrees, change.DN)
	}
}

// note appends a change to the batch.
func (c *completion) note(change Change) edit {
	c.changes = append(c.changes, change)
	e := change.edit(c.plan)
	if e.kind == inSource {
		c.final[place{e.source, e.key}] = e.record
		return e
	}
	for _, id := range c.deletedBy(e) {
		for source := range SourceID(len(c.plan.sources)) {
			if r := c.record(source, id); r != nil {
				c.final[place{source, r.key}] = nil
			}
		}
	}
	return e
}

// after returns the record that a source would have once the batch is applied.
func (c *completion) after(source SourceID, key directory.Key) *record {
	if r, written := c.final[place{source, key}]; written {
		return r
	}
	return c.find(source, key)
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
	for _, source := range c.plan.sources {
		if source == nil || source.ID == Referenced {
			continue
		}
		query, overlaps := source.within(root)
		if !overlaps {
			continue
		}
		err := c.search(ctx, query, func(entry *directory.Entry) error {
			c.note(Put(*source, entry))
			return nil
		})
		switch missing := errors.Is(err, ErrNoSuchBase); {
		case missing && c.plan.profile.Schema.SameName(query.Base.Key(), root.Key()):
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
		if old := c.find(at.source, at.key); old != nil && (r == nil || r.uuid != old.uuid) {
			keys = append(keys, at.key)
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

func (c *completion) readReferrers(ctx context.Context) error {
	asked := map[uint32]bool{}
	for _, key := range c.removed() {
		for _, id := range c.referrers(key) {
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
	for source := range SourceID(len(c.plan.sources)) {
		if r := c.record(source, id); r != nil && !c.wasReread(r.key) {
			change, err := readOne(ctx, c.plan.sources[source], c.search, r.name())
			if err != nil {
				return err
			}
			c.note(change)
		}
	}
	return nil
}

func (c *completion) readReferenced(ctx context.Context) error {
	if len(c.plan.demand.follows) == 0 {
		return nil
	}
	asked := map[directory.Key]bool{}
	for queue := c.newTargets(); len(queue) > 0; queue = queue[1:] {
		dn := queue[0]
		if asked[dn.Key()] || slices.ContainsFunc(referable, func(s SourceID) bool { return c.after(s, c.resolve(dn.Key())) != nil }) {
			continue
		}
		asked[dn.Key()] = true
		change, err := readOne(ctx, c.plan.sources[Referenced], c.search, dn)
		if err != nil {
			return err
		}
		if change.Entry != nil {
			queue = append(queue, c.note(change).record.targets(c.plan)...)
		}
	}
	return nil
}

// newTargets returns the DNs that references may newly need: those that the changed entries
// name, and those of entries that leave a source but are still referred to.
func (c *completion) newTargets() []directory.DN {
	var dns []directory.DN
	for at, after := range c.final {
		switch before := c.find(at.source, at.key); {
		case before.equal(after):
		case after != nil:
			dns = append(dns, after.targets(c.plan)...)
		case len(c.referring(byReference, at.key)) > 0:
			dns = append(dns, before.name())
		}
	}
	return dns
}

func (c *completion) leavesNoUsers() bool {
	left := c.Held(Users).GetCardinality()
	for at, r := range c.final {
		if at.source == Users && r != nil {
			return false
		}
		if at.source == Users && c.find(Users, at.key) != nil {
			left--
		}
	}
	return left == 0
}
