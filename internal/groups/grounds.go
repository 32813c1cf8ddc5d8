package groups

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
	"ldapd/rules"
)

// Aspect is a kind of fact that the upstream can be asked to confirm.
type Aspect uint8

// The first four are about one entry. The others bear on everybody.
const (
	OwnValues   Aspect = iota // of a user or device
	Target                    // the values of any other entry that a reference names, or its absence
	Listers                   // which stored groups list the entry
	Related                   // the entries of relations that it owns
	AllUnits                  // the organization tree
	NamedGroups               // which stored groups bear the names in rules, and the members of computed ones
)

// Grounds tells which facts the verdicts on one subject rest on. It may say too much.
type Grounds struct {
	plan        *plan
	depth       int // of references, through the groups that rules name too
	units       bool
	groupValues bool // rules read attributes of the groups in memberOf
}

// NewGrounds returns those of a plan's rules.
func NewGrounds(p *plan) *Grounds {
	g, depths := &Grounds{plan: p}, map[*definition]int{}
	for _, d := range p.schedule.order {
		beyond := 0
		for _, input := range d.refersTo {
			beyond = deeper(beyond, depths[input])
		}
		if depths[d] = d.depth + beyond; d.depth < 0 || beyond < 0 {
			depths[d] = -1
		}
		g.depth = deeper(g.depth, depths[d])
		if g.add(d.needs); d.reader != nil {
			g.add(d.reader.Needs())
		}
	}
	for _, watched := range p.watched {
		g.add(watched.Needs())
		g.depth = deeper(g.depth, watched.Needs().Depth)
	}
	return g
}

func (g *Grounds) add(needs rules.Needs) {
	g.units = g.units || needs.Organizations
	g.groupValues = g.groupValues || slices.Contains(needs.Follows, attrMemberOf) && slices.ContainsFunc(needs.Referenced, func(a string) bool { return a != attrMemberOf })
}

// Of visits what the verdicts on a subject rest on, apart from its own values.
func (g *Grounds) Of(s *State, id uint32, visit func(Aspect, directory.DN)) {
	if g.units {
		visit(AllUnits, directory.DN{})
	}
	if g.plan.readsMemberOf {
		visit(NamedGroups, directory.DN{})
	} else if g.depth == 0 && len(g.plan.relations) == 0 {
		return
	}
	level := []*record{s.Result().subject(id)}
	seen := map[directory.Key]bool{level[0].key: true}
	depth := g.depth
	if depth > 0 && len(s.Result().schedule.nested) > 0 { // a stored group may lead to any rule, and on from there
		depth = -1
	}
	for ; len(level) > 0; depth-- {
		var referring []*record
		for _, r := range level {
			referring = append(append(referring, r), g.around(s, r, visit)...)
		}
		if level = nil; depth != 0 {
			level = g.follow(s, referring, seen, visit)
		}
	}
}

// around visits what rules learn of an entry without following its references, and returns the records involved.
func (g *Grounds) around(s *State, r *record, visit func(Aspect, directory.DN)) (records []*record) {
	if len(g.plan.relations) > 0 {
		visit(Related, r.name())
		for _, relation := range g.plan.relations {
			records = append(records, s.Result().owned(relation, r.key)...)
		}
	}
	if g.plan.readsMemberOf {
		records = append(records, g.above(s, r, visit)...)
	}
	if g.units && g.depth != 0 {
		for _, unit := range s.Units().appendUnitsOf(nil, r) {
			for ; unit != nil; unit = s.Units().unitAbove(unit.key) {
				records = append(records, unit)
			}
		}
	}
	return records
}

// above visits the groups that hold an entry at any depth, and returns those whose values rules read.
func (g *Grounds) above(s *State, r *record, visit func(Aspect, directory.DN)) (records []*record) {
	visit(Listers, r.name())
	w := viewOf(s.Result().store)
	holders := w.holders(r)
	for _, dn := range w.unreadGroupsOf(r) {
		visit(Listers, dn)
	}
	for _, dynamic := range s.GroupsOf(r.id) {
		visit(Listers, dynamic.DN)
	}
	for _, nested := range s.Result().schedule.nested {
		if s.Group(nested.definition.dn.Key()).Members.Contains(r.id) {
			holders = roaring.Or(holders, nested.holders)
		}
	}
	for id := range roaring.Values(holders) {
		group := s.Result().record(StoredGroups, id)
		if visit(Listers, group.name()); g.groupValues {
			visit(Target, group.name())
			records = append(records, group)
		}
	}
	return records
}

// follow visits the entries that some records refer to, and returns those that are held.
func (g *Grounds) follow(s *State, from []*record, seen map[directory.Key]bool, visit func(Aspect, directory.DN)) (targets []*record) {
	for _, r := range from {
		for _, dn := range r.targets(g.plan) {
			if seen[dn.Key()] {
				continue
			}
			seen[dn.Key()] = true
			if _, isSubject := s.MemberID(dn.Key()); isSubject {
				visit(OwnValues, dn)
			} else {
				visit(Target, dn)
			}
			if id, held := s.Result().id(dn.Key()); held && s.Result().target(id) != nil {
				targets = append(targets, s.Result().target(id))
			}
		}
	}
	return targets
}
