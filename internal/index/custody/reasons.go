package custody

import (
	"cmp"
	"hash/crc32"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/brake"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/plan"
	"ldapd/rules"
)

// The subjects of facts that are no attribute. They are stored in the state file.
const (
	vanished   = "(vanished)"
	newEntry   = "(new entry)"
	unrecorded = "(unrecorded)"
	broken     = "(broken)"
)

// circumstances are those that cannot be told from an entry afterwards.
var circumstances = []string{vanished, newEntry, unrecorded, ledger.OtherServer}

// question asks for the reason of one change. Several rounds may ask it.
type question struct {
	group  string
	person uint32
	atRest bool
}

// reasonOfChange returns what has brought a change about in this step. For one that has waited, that is long ago.
func (s *Step) reasonOfChange(a *account, person uint32, joined, waited bool) (reason brake.Reason) {
	switch {
	case !s.people.present.Contains(person):
		dn, _ := directory.ParseDN(s.people.roll.Person(person).DN)
		reason.Fact = brake.Fact{Subject: vanished, Value: string(dn.Key().Parent())}
	case joined && !s.before.people.present.Contains(person) && !s.beginsAsStored(a.table):
		reason.Fact = brake.Fact{Subject: newEntry, Value: s.arrivalOf(person), Joined: true}
	default:
		reason = s.reasonByTerms(a, person, joined, waited)
	}
	if s.beginsAsStored(a.table) {
		return brake.Reason{Parts: []brake.Reason{reason, {Fact: unrecordedIn(a.table.key)}}}
	}
	return reason
}

// unrecordedIn is the fact behind all that differs from a group's stored members, in either direction: with no record,
// nothing tells one cause from another.
func unrecordedIn(table string) brake.Fact { return brake.Fact{Subject: unrecorded, Value: table} }

// reasonAtRest returns all that keeps someone in a group, or out of it, whenever that came about.
func (s *Step) reasonAtRest(a *account, person uint32, joined bool) brake.Reason {
	return s.reasonByTerms(a, person, joined, true)
}

// arrivalOf sums up the tables that a new entry joins. The hires of one import tend to join the same.
func (s *Step) arrivalOf(person uint32) string {
	if s.arrivals == nil {
		s.arrivals = map[uint32]uint64{}
		arrived := roaring.AndNot(s.people.present, s.before.people.present)
		for t, accounts := range s.open {
			for _, a := range accounts {
				for joiner := range roaring.Values(roaring.And(a.wanted, arrived)) {
					s.arrivals[joiner] += uint64(crc32.ChecksumIEEE([]byte(t.key)))
				}
			}
		}
	}
	return strconv.FormatUint(s.arrivals[person], 16)
}

func (s *Step) reasonByTerms(a *account, person uint32, joined, atRest bool) brake.Reason {
	q := question{a.key, person, atRest}
	reason, known := s.reasons[q]
	if !known {
		n := analysis{s, a.table.Definition, a.place(), person, joined, atRest}
		if reason = n.ofGroup(a.err(), a.lastBound); s.first && len(reason.Facts()) == 0 { // the marks may be ahead of the ledger
			n.atRest = true
			reason = n.ofGroup(a.err(), a.lastBound)
		}
		s.reasons[q] = reason
	}
	return reason
}

// hasNewTerms reports whether any term that decides on someone has changed in this step. Another value with the same
// verdict is reason enough to let someone leave, but not to let them join.
func (s *Step) hasNewTerms(a *account, person uint32, joined bool) bool {
	then := s.before.terms(a.table.Definition, a.place(), person)
	return then != nil && slices.ContainsFunc(decisive(nil, s.after.terms(a.table.Definition, a.place(), person)), func(term rules.Explanation) bool {
		old := termAt(then, term)
		return old != nil && (old.Truth != term.Truth || !joined && !slices.Equal(old.Values, term.Values))
	})
}

// analysis turns the terms of one rule, as they are for one person, into a reason.
type analysis struct {
	*Step
	definition *plan.Definition
	group      directory.Key
	person     uint32
	joined     bool
	// atRest takes every deciding term for a suspect. Otherwise only those are that have just changed, if that is known.
	atRest bool
}

// ofGroup judges by the last rule that could be evaluated, so that a broken one does not keep a dismissed person in.
func (n analysis) ofGroup(err error, lastBound *rules.Bound) brake.Reason {
	if reason, applies := n.ofActivity(); applies {
		return reason
	}
	if err == nil {
		var then *rules.Explanation
		if !n.atRest {
			then = n.before.terms(n.definition, n.group, n.person)
		}
		return n.of(n.after.terms(n.definition, n.group, n.person), then)
	}
	if id, _ := n.people.idOf(n.person); lastBound != nil && !n.ruled.OutcomeOf(n.definition).Included.Contains(id) {
		if now := n.after.withValue(n.definition, n.group, id, n.ruled.ExplainBy(lastBound, n.definition, id, n.now)); now != nil && now.Truth == rules.False {
			return n.of(now, nil)
		}
	}
	return brake.Reason{Fact: brake.Fact{Subject: broken}}
}

func (n analysis) of(term, then *rules.Explanation) (reason brake.Reason) {
	switch {
	case term == nil:
	case isJunction(term):
		reason.EachSuffices = (term.Term == "or") == (term.Truth == rules.True)
		for i, child := range term.Children {
			if term.Term == "not" || child.Truth == term.Truth {
				reason.Parts = append(reason.Parts, n.of(&term.Children[i], then))
			}
		}
		if n.isAfterPause() && !reason.EachSuffices && slices.ContainsFunc(reason.Parts, n.isMarked) { // what is known to have changed comes first
			reason.Parts = slices.DeleteFunc(reason.Parts, func(part brake.Reason) bool { return !n.isMarked(part) })
		}
	default:
		if old := termAt(then, *term); old == nil || old.Truth != term.Truth {
			return n.ofComparison(term)
		}
	}
	return reason
}

func (n analysis) ofComparison(term *rules.Explanation) brake.Reason {
	var needs rules.Needs
	if term.Start == forEachTerm {
		needs = n.definition.Reader.Needs()
	} else {
		needs = n.definition.Program.NeedsOf(term)
	}
	if n.isAfterPause() && n.isUnchanged(needs) {
		return brake.Reason{}
	}
	fact := brake.Fact{Subject: subjectOf(needs), Value: strings.ToLower(strings.TrimSpace(strings.Join(term.Values, " "))), Joined: n.joined}
	names := slices.Concat(needs.Groups, needs.MemberOf)
	if len(names) == 0 {
		return brake.Reason{Fact: fact}
	}
	fact.Subject, fact.Value = "(groups) "+n.ruled.IdentitiesOfGroups(n.definition, names), ""
	if needs.Depth != 0 {
		return brake.Reason{Fact: fact}
	}
	return n.ofMembership(names, brake.Reason{Fact: fact})
}

// ofMembership looks into the rules of the groups that a term names, so that a change has the same cause in all the
// groups that it runs through. asStored is the reason where a stored list has a say.
func (n analysis) ofMembership(names []string, asStored brake.Reason) brake.Reason {
	id, _ := n.people.idOf(n.person)
	var in, out []brake.Reason
	byRules, moved := true, false
	for _, name := range names {
		groups, isAll := n.ruled.DynamicGroupsBehind(n.definition, name)
		byRules = byRules && isAll
		for _, g := range groups {
			moved = moved || n.groupOf(n.tables[g.Definition], n.KeyOf(g)).Members.Contains(n.person) != g.Members.Contains(id)
			inner, o := analysis{n.Step, g.Definition, g.DN.Key(), n.person, g.Members.Contains(id), n.atRest}, n.ruled.OutcomeOf(g.Definition)
			var reason brake.Reason
			if (!o.Included.Contains(id) || n.after.bars(g.Definition, n.person) || n.changedActivity(g.Definition, n.person)) && !o.Excluded.Contains(id) {
				reason = inner.ofGroup(g.Err, nil)
			}
			if inner.joined {
				in = append(in, reason)
			} else {
				out = append(out, reason)
			}
		}
	}
	reason := brake.Reason{Parts: in, EachSuffices: true}
	if len(in) == 0 {
		reason = brake.Reason{Parts: out}
	}
	if byRules || moved {
		return reason
	}
	return brake.Reason{Parts: []brake.Reason{reason, asStored}}
}

// subjectOf names what a term reads, in the same way for every rule and language.
func subjectOf(needs rules.Needs) string {
	parts := slices.Concat(needs.Attributes, needs.Referenced, needs.UnitAttributes, slices.Sorted(maps.Keys(needs.Relations)))
	if needs.Organizations {
		parts = append(parts, "(units)")
	}
	if needs.Mover {
		parts = append(parts, "(mover)")
	}
	return cmp.Or(strings.Join(parts, " "), "(place)")
}
