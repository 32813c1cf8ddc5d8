// Package grounds tells which facts a verdict rests on, and how the upstream can confirm them cheaply.
package grounds

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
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
	AllUnits                  // the organization tree, and the containers that rules name
	NamedGroups               // which stored groups bear the names in rules, and the members of computed ones
)

// Grounds tells which facts the verdicts on one subject rest on. It may say too much.
type Grounds struct {
	plan        *plan.Plan
	depth       int // of references, through the groups that rules name too
	units       bool
	groupValues bool // rules read attributes of the groups in memberOf
}

// New returns those of a plan's rules.
func New(p *plan.Plan) *Grounds {
	g, depths := &Grounds{plan: p}, map[*plan.Definition]int{}
	for _, d := range p.Schedule.Order {
		beyond := 0
		for _, input := range d.RefersTo {
			beyond = plan.Deeper(beyond, depths[input])
		}
		if depths[d] = d.Depth + beyond; d.Depth < 0 || beyond < 0 {
			depths[d] = -1
		}
		g.depth = plan.Deeper(g.depth, depths[d])
		if g.add(d.Needs); d.Reader != nil {
			g.add(d.Reader.Needs())
		}
	}
	for _, watched := range p.Watched {
		g.add(watched.Needs())
		g.depth = plan.Deeper(g.depth, watched.Needs().Depth)
	}
	return g
}

func (g *Grounds) add(needs rules.Needs) {
	g.units = g.units || needs.Organizations
	g.groupValues = g.groupValues || slices.Contains(needs.Follows, plan.AttrMemberOf) && slices.ContainsFunc(needs.Referenced, func(a string) bool { return a != plan.AttrMemberOf })
}

// Of visits what the verdicts on a subject rest on, apart from its own values.
func (g *Grounds) Of(s *groups.State, id uint32, visit func(Aspect, directory.DN)) {
	if g.units {
		visit(AllUnits, directory.DN{})
	}
	if g.plan.AsksUpstream {
		visit(NamedGroups, directory.DN{})
	} else {
		if g.plan.Profile.TransitiveMemberOf && g.plan.Sources[plan.StoredGroups] != nil {
			parents(s, id, visit)
		}
		if g.depth == 0 && len(g.plan.Relations) == 0 {
			return
		}
	}
	level := []*store.Record{s.Result().Subject(id)}
	seen := map[directory.Key]bool{level[0].Key(): true}
	depth := g.depth
	if depth > 0 && g.plan.AsksUpstream && len(s.Result().Schedule.Nested) > 0 { // a stored group may lead to any rule, and on from there
		depth = -1
	}
	for ; len(level) > 0; depth-- {
		var referring []*store.Record
		for _, r := range level {
			referring = append(append(referring, r), g.around(s, r, visit)...)
		}
		if level = nil; depth != 0 {
			level = g.follow(s, referring, seen, visit)
		}
	}
}

// parents visits what puts a subject into the stored groups around its dynamic ones.
func parents(s *groups.State, id uint32, visit func(Aspect, directory.DN)) {
	var queue []directory.DN
	for _, group := range s.GroupsOf(id) {
		queue = append(queue, group.DN)
	}
	for seen, stored := map[directory.Key]bool{}, s.Stored(); len(queue) > 0; queue = queue[1:] {
		visit(Listers, queue[0])
		for _, parent := range stored.Listers(queue[0].Key()) {
			if !seen[parent.DN.Key()] {
				seen[parent.DN.Key()], queue = true, append(queue, parent.DN)
			}
		}
	}
}

// around visits what rules learn of an entry without following its references, and returns the records involved.
func (g *Grounds) around(s *groups.State, r *store.Record, visit func(Aspect, directory.DN)) (records []*store.Record) {
	if len(g.plan.Relations) > 0 {
		visit(Related, r.ParsedDN())
		for _, relation := range g.plan.Relations {
			records = append(records, s.Result().Owned(relation, r.Key())...)
		}
	}
	if g.plan.AsksUpstream {
		records = append(records, g.above(s, r, visit)...)
	}
	if g.units && g.depth != 0 {
		for _, unit := range s.Units().AppendUnitsOf(nil, r) {
			for ; unit != nil; unit = s.Units().Above(unit.Key()) {
				records = append(records, unit)
			}
		}
	}
	return records
}

// above visits the groups that hold an entry at any depth, and returns those whose values rules read.
func (g *Grounds) above(s *groups.State, r *store.Record, visit func(Aspect, directory.DN)) (records []*store.Record) {
	visit(Listers, r.ParsedDN())
	w := membership.Of(s.Result().Store)
	holders := w.Holders(r)
	for _, dn := range w.UnreadGroupsOf(r) {
		visit(Listers, dn)
	}
	for _, dynamic := range s.GroupsOf(r.ID()) {
		visit(Listers, dynamic.DN)
	}
	for _, nested := range s.Result().Schedule.Nested {
		if inner := s.Result().GroupOf(nested.Definition); inner != nil && inner.Members.Contains(r.ID()) {
			holders = roaring.Or(holders, nested.Holders)
		}
	}
	for id := range roaring.Values(holders) {
		group := s.Result().Record(plan.StoredGroups, id)
		if visit(Listers, group.ParsedDN()); g.groupValues {
			visit(Target, group.ParsedDN())
			records = append(records, group)
		}
	}
	return records
}

// follow visits the entries that some records refer to, and returns those that are held.
func (g *Grounds) follow(s *groups.State, from []*store.Record, seen map[directory.Key]bool, visit func(Aspect, directory.DN)) (targets []*store.Record) {
	for _, r := range from {
		for _, dn := range r.Targets(g.plan) {
			if seen[dn.Key()] {
				continue
			}
			seen[dn.Key()] = true
			if _, isSubject := s.MemberID(dn.Key()); isSubject {
				visit(OwnValues, dn)
			} else {
				visit(Target, dn)
			}
			if id, held := s.Result().ID(dn.Key()); held && s.Result().Target(id) != nil {
				targets = append(targets, s.Result().Target(id))
			}
		}
	}
	return targets
}
