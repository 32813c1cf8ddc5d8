package custody

import (
	"hash/crc32"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/brake"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
	"ldapd/rules"
)

// After a start or a reload the former entries are not at hand. Yet of `title in ("Admin") or l in ("Oslo")` it matters which
// half has become false, so the roll keeps checksums of what the rules read.

// marked holds the attributes that the rules read of a subject, sorted.
type marked []string

func markedIn(p *plan.Plan) (m marked) {
	for _, d := range p.Definitions {
		m = append(m, d.Needs.Attributes...)
	}
	slices.Sort(m)
	return slices.Compact(m)
}

func (m marked) of(r *store.Record) (marks ledger.Marks) {
	var text []byte
	for i, attribute := range m {
		text = append(append(text[:0], attribute...), r.Packed(attribute)...)
		marks[i%len(marks)] += uint16(crc32.ChecksumIEEE(text))
	}
	return marks
}

// mark brings the roll up to date. At the first step it notes what it held of those who have changed.
func (s *Step) mark(entries store.Delta) {
	if s.first {
		s.marked, s.formerMarks = markedIn(entries.Next.Plan), map[uint32]ledger.Marks{}
	}
	for id := range roaring.Values(roaring.Or(entries.Edited[plan.Users], entries.Edited[plan.Devices])) {
		if r := entries.Next.Subject(id); r != nil {
			person, marks := s.people.numbers.Get(id), s.marked.of(r)
			if former := s.people.roll.Mark(person, marks); s.first && former != marks && s.before.people.present.Contains(person) {
				s.formerMarks[person] = former
			}
		}
	}
}

// isAfterPause reports whether only the marks can tell what has changed about the person.
func (n analysis) isAfterPause() bool {
	return n.first && !n.atRest && n.before.people.present.Contains(n.person) && !n.beginsAsStored(n.tables[n.definition])
}

// isUnchanged reports whether a term reads only attributes that are as they were.
func (n analysis) isUnchanged(needs rules.Needs) bool {
	if needs.Clock || len(needs.Groups)+len(needs.MemberOf) > 0 || subjectOf(needs) != strings.Join(needs.Attributes, " ") {
		return false
	}
	former, changed := n.formerMarks[n.person]
	marks := n.people.roll.Person(n.person).Marks
	return !changed || !slices.ContainsFunc(needs.Attributes, func(attribute string) bool {
		i := slices.Index(n.marked, attribute)
		return i < 0 || former[i%len(marks)] != marks[i%len(marks)]
	})
}

// isMarked reports whether a reason rests on an attribute that the marks have not cleared.
func (n analysis) isMarked(reason brake.Reason) bool {
	return slices.ContainsFunc(reason.Facts(), func(f brake.Fact) bool { return slices.Contains(n.marked, f.Subject) })
}
