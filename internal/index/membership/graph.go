package membership

import (
	"maps"
	"slices"
	"strconv"

	"ldapd/internal/common/directory"
)

// Walk visits some nodes, and those that each visit leads on to, once each. A cycle just ends the walk.
func Walk[Node any, Key comparable](queue []Node, key func(Node) Key, visit func(Node) []Node) {
	seen := map[Key]bool{}
	for queue = slices.Clip(queue); len(queue) > 0; queue = queue[1:] {
		if k := key(queue[0]); !seen[k] {
			seen[k], queue = true, append(queue, visit(queue[0])...)
		}
	}
}

// Route says which steps lead from an entry to its groups.
type Route int

// The routes.
const (
	Direct Route = iota // one step
	Chain               // any number
	Token               // the same through security groups alone, and from the primary group too
)

// GroupSet holds stored groups by their DNs.
type GroupSet map[directory.Key]StoredGroup

// Has reports whether the set holds a group.
func (s GroupSet) Has(key directory.Key) bool {
	_, found := s[key]
	return found
}

// Sorted returns the groups in the order of their keys.
func (s GroupSet) Sorted() (groups []StoredGroup) {
	for _, key := range slices.Sorted(maps.Keys(s)) {
		groups = append(groups, s[key])
	}
	return groups
}

// Around returns some groups, and those that a route leads to from them.
func (v *View) Around(first []StoredGroup, r Route) GroupSet {
	const securityEnabled = 0x80000000
	found := GroupSet{}
	Walk(first, func(g StoredGroup) directory.Key { return g.DN.Key() }, func(g StoredGroup) []StoredGroup {
		if r == Token && !g.hasType(securityEnabled) {
			return nil
		}
		if found[g.DN.Key()] = g; r == Direct {
			return nil
		}
		return v.Listers(g.DN.Key())
	})
	return found
}

// IsDomainLocal reports whether Active Directory keeps the group within its domain.
func (g StoredGroup) IsDomainLocal() bool { return g.hasType(0x4) }

func (g StoredGroup) hasType(bit uint32) bool {
	n, _ := strconv.ParseInt(g.Type, 10, 64)
	return uint32(n)&bit != 0
}
