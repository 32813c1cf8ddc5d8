package compile

import (
	"slices"

	"ldapd/rules/internal/eval"
)

// needs are Needs while they are gathered.
type needs struct{ eval.Needs }

// place is a kind of entry, as far as loading is concerned.
type place struct {
	kind     placeKind
	relation string
	// hops is how many references were followed to get here.
	hops int
}

type placeKind uint8

const (
	atSubject placeKind = iota
	atReferenced
	atUnit
	atRelated
)

// read records that attributes are read from the entries at a place.
func (n *needs) read(at place, attributes ...string) {
	switch at.kind {
	case atSubject:
		n.Attributes = append(n.Attributes, attributes...)
	case atReferenced:
		n.Referenced = append(n.Referenced, attributes...)
	case atUnit:
		n.UnitAttributes = append(n.UnitAttributes, attributes...)
	case atRelated:
		if n.Relations == nil {
			n.Relations = map[string][]string{}
		}
		n.Relations[at.relation] = append(n.Relations[at.relation], attributes...)
	}
}

// follow records that the attribute's values are looked up, and returns where they lead.
func (n *needs) follow(from place, attribute string) place {
	n.Follows = append(n.Follows, attribute)
	if n.Depth >= 0 {
		n.Depth = max(n.Depth, from.hops+1)
	}
	return place{kind: atReferenced, hops: from.hops + 1}
}

func (n *needs) sorted() eval.Needs {
	for _, list := range []*[]string{&n.Attributes, &n.Follows, &n.Referenced, &n.UnitAttributes, &n.Groups, &n.MemberOf, &n.Bases, &n.Compared} {
		*list = sortedSet(*list)
	}
	for function, list := range n.Relations {
		n.Relations[function] = sortedSet(list)
	}
	return n.Needs
}

func sortedSet(list []string) []string {
	slices.Sort(list)
	return slices.Compact(list)
}
