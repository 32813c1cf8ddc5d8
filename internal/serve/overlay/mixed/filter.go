// Package mixed takes apart a filter that has both real terms, which only the upstream can judge, and terms on virtual
// groups, which only ldapd can. Once the truth of the virtual terms is fixed, a real filter remains.
package mixed

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
)

// Meaning is what one term of a filter stands for.
type Meaning struct {
	// The term holds for the members of Set, and for the entries that Real selects.
	Set  Set
	Real directory.Filter
	// Except holds the subjects for whom Real does not count. It may be nil.
	Except *roaring.Bitmap
	// Access must hold for an entry before the term, or its negation, can.
	Access directory.Filter

	doubtful   []*roaring.Bitmap
	neverFalse bool
}

// Doubt keeps the term's negation from selecting some subjects, which may be nil, or anything at all.
func (m *Meaning) Doubt(subjects *roaring.Bitmap, everything bool) {
	if m.neverFalse = m.neverFalse || everything; subjects != nil && !subjects.IsEmpty() {
		m.doubtful = append(m.doubtful, subjects)
	}
}

// Filter is a filter whose negations are pushed down into its sets and real parts.
// So the more sets an entry is in, the weaker the real filter that it must pass.
type Filter struct {
	root node
	sets []*Set
}

// node is a real filter, a set, or an "and" or "or" with both below it.
type node struct {
	real     directory.Filter
	set      *Set
	op       directory.Op
	children []node
}

func (n node) isReal() bool { return n.set == nil && n.children == nil }

// Split takes a filter apart. meaning returns nil for a term that is the upstream's alone.
// The result is nil if all terms are.
func Split(f directory.Filter, meaning func(term directory.Filter) *Meaning) *Filter {
	root, changed := split(f, false, meaning)
	if !changed {
		return nil
	}
	m := &Filter{root: root}
	m.collect(root)
	return m
}

func split(f directory.Filter, negated bool, meaning func(directory.Filter) *Meaning) (n node, changed bool) {
	switch {
	case f.IsTerm():
		if m := meaning(f); m != nil {
			return m.node(negated), true
		}
		return node{}, false
	case f.Op == directory.OpNot:
		return split(f.Children[0], !negated, meaning)
	}
	var parts []node
	var untouched []int
	for i, child := range f.Children {
		if part, changed := split(child, negated, meaning); changed {
			parts = append(parts, part)
		} else {
			untouched = append(untouched, i)
		}
	}
	if parts == nil {
		return node{}, false
	}
	for _, i := range untouched {
		parts = append(parts, node{real: directory.NotIf(f.Children[i], negated)})
	}
	return join(dualIf(negated, f.Op), parts), true
}

func (m *Meaning) node(negated bool) node {
	set := Set{ids: m.Set.ids, outside: negated}
	stored := node{real: m.Real}
	if negated {
		stored.real = directory.Not(m.Real).MapTerms(directory.NotIf) // inside an "or", 389 finds nothing for a negated "or"
	}
	if m.Except != nil && !m.Except.IsEmpty() {
		stored = join(dualIf(negated, directory.OpAnd), []node{{set: &Set{ids: m.Except, outside: !negated}}, stored})
	}
	switch {
	case m.neverFalse && negated:
		return node{real: directory.Constant(false)}
	case m.neverFalse && set.ids.IsEmpty():
		return stored
	case negated && m.doubtful != nil:
		set.ids = roaring.FastOr(append(m.doubtful, set.ids)...)
	}
	return join(directory.OpAnd, []node{join(dualIf(negated, directory.OpOr), []node{{set: &set}, stored}), {real: m.Access}})
}

func dualIf(negated bool, op directory.Op) directory.Op {
	switch {
	case !negated:
		return op
	case op == directory.OpAnd:
		return directory.OpOr
	}
	return directory.OpAnd
}

func joinReal(op directory.Op, filters []directory.Filter) directory.Filter {
	if op == directory.OpAnd {
		return directory.And(filters...)
	}
	return directory.Or(filters...)
}

// join merges the sets among the parts into one, and the real filters too: fewer sets mean fewer searches.
func join(op directory.Op, parts []node) node {
	var reals []directory.Filter
	var sets []Set
	joined := node{op: op}
	for _, part := range parts {
		switch {
		case part.isReal():
			reals = append(reals, part.real)
		case part.set != nil:
			sets = append(sets, *part.set)
		default:
			joined.children = append(joined.children, part)
		}
	}
	if sets != nil {
		joined.children = append(joined.children, node{set: joinSets(op, sets)})
	}
	filter := joinReal(op, reals)
	switch neutral := filter.Op == op && len(filter.Children) == 0; {
	case joined.children == nil || (!neutral && (filter.IsTrue() || filter.IsFalse())):
		return node{real: filter}
	case !neutral:
		joined.children = append(joined.children, node{real: filter})
	case len(joined.children) == 1:
		return joined.children[0]
	}
	return joined
}

func (m *Filter) collect(n node) {
	if n.set != nil {
		m.sets = append(m.sets, n.set)
	}
	for _, child := range n.children {
		m.collect(child)
	}
}

// Widest returns a real filter that selects all that the whole filter does, and perhaps more.
func (m *Filter) Widest() directory.Filter { return m.root.remainder(func(*Set) bool { return true }) }

// For returns the real filter that a subject must pass, and whether that is Widest.
// An entry that is no subject has known set to false.
func (m *Filter) For(id uint32, known bool) (remainder directory.Filter, widest bool) {
	holds := func(s *Set) bool { return s.Contains(id, known) }
	return m.root.remainder(holds), !slices.ContainsFunc(m.sets, func(s *Set) bool { return !holds(s) })
}

func (n node) remainder(holds func(*Set) bool) directory.Filter {
	switch {
	case n.isReal():
		return n.real
	case n.set != nil:
		return directory.Constant(holds(n.set))
	}
	filters := make([]directory.Filter, len(n.children))
	for i, child := range n.children {
		filters[i] = child.remainder(holds)
	}
	return joinReal(n.op, filters)
}
