package overlay

import (
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/membership"
)

// verdict is the truth of a term on one real group, if dynamic groups have a say in it.
type verdict int

const (
	asStored verdict = iota // the upstream judges
	absent                  // false, and the upstream would say so too
	fails
	doubtful
	holds
)

var verdicts = [...]verdict{directory.False: fails, directory.Undefined: doubtful, directory.True: holds}

// target is a real group on which terms may be overruled. Its group is nil if it only contains adopted ones.
type target struct {
	dn     directory.DN
	folded directory.Key
	group  *groups.Group
}

func (l *layer) target(dn directory.DN, group *groups.Group) target {
	return target{dn, l.Profile().Schema.Fold(dn.Key()), group}
}

// Concerns reports whether a filter has a term that a rule can overrule on a real group.
func (l *layer) Concerns(f directory.Filter) bool {
	adopts := l.Adopts()
	return (adopts || l.Profile().InChain) && f.HasTerm(func(term directory.Filter) bool {
		return (adopts || l.climbs(term)) && (isStamp(term.Attribute) || isNumber(term.Attribute) || ListNamed(l.Tree, term.Attribute) != "")
	})
}

// climbs reports whether a term has the in-chain rule, and there are chains through dynamic groups.
func (l *layer) climbs(term directory.Filter) bool {
	return term.Rule == directory.RuleInChain && l.Profile().InChain && l.HasHolders()
}

// judge overrules the upstream on one term.
type judge struct {
	on func(target) verdict
	// list is the attribute that the client must be allowed to test, or "", and term the test.
	list string
	term directory.Filter
	// deep is set if groups around the adopted ones are affected too.
	deep bool
	// personal is set if the term can hold only on the groups of these subjects.
	personal bool
	subjects []uint32
}

// isStored reports whether the upstream, as it was last read, lists the term's subject in a group too.
func (j *judge) isStored(t target) bool {
	return len(j.subjects) == 1 && t.group.Adoption.InEveryList.Contains(j.subjects[0])
}

// judgeFor returns nil for a term that is the upstream's alone.
func (l *layer) judgeFor(term directory.Filter) *judge {
	plain := l.Tree.Plain(term)
	assertion := l.Profile().Schema.Assertion(plain)
	switch {
	case assertion == nil || assertion.Type == nil || hasOptions(term.Attribute):
		return nil
	case isStamp(assertion.Type.Name):
		return l.judgeStamp(plain, assertion)
	case !slices.Contains(membership.Lists, assertion.Type.Name):
		return nil
	case term.Rule == directory.RuleInChain:
		return l.judgeChain(plain.Value)
	}
	return l.judgeList(assertion.Type.Name, plain, assertion)
}

func (l *layer) judgeList(list string, term directory.Filter, assertion *directory.Assertion) *judge {
	test := l.Tree.ListTest(list, term, assertion)
	onOther := term.Op == directory.OpEqual && len(l.nesting.Stored.Subjects(list, term.Value)) == 0
	adders := l.nesting.Amended.Adders(list, term.Value)
	j := &judge{list: list, term: term, on: func(t target) verdict {
		if t.group == nil {
			return asStored
		}
		switch a := t.group.Adoption; {
		case onOther && a.Record != nil && slices.Contains(adders, a.Record.ID()) && slices.Contains(a.Lists, list):
			return holds
		case onOther && l.nesting.Amended.Counts(a, list, term.Value):
			return asStored
		case !slices.Contains(a.Lists, list):
			return absent
		}
		return verdicts[test(t.group)]
	}}
	if j.personal = term.Op == directory.OpEqual && len(adders) == 0; j.personal {
		j.subjects = l.Tree.Named(list, term.Value)
	}
	return j
}

// judgeChain judges Active Directory's question for the groups that hold an entry at any depth.
func (l *layer) judgeChain(member string) *judge {
	key, _ := l.Tree.Resolve(member)
	key = l.Tree.Result().Resolve(key)
	id, isSubject := l.Tree.MemberID(key)
	s := l.nesting.Standing(key, membership.Chain)
	inDoubt := func(group *groups.Group) bool {
		subjects, everyone := group.Doubtful()
		return everyone || (isSubject && subjects.Contains(id))
	}
	return &judge{deep: true, on: func(t target) verdict {
		switch around := l.holders()[t.dn.Key()]; {
		case s.Gained.Has(t.dn.Key()):
			return holds
		case !s.Kept.Has(t.dn.Key()) && around != nil && (around.Incomplete || slices.ContainsFunc(around.Inside, inDoubt)):
			return doubtful
		case s.Lost(t.dn.Key()):
			return fails
		}
		return asStored
	}}
}

// judgeStamp lets a client that asks what has changed since some time hear of new members.
func (l *layer) judgeStamp(term directory.Filter, assertion *directory.Assertion) *judge {
	reached := l.Profile().Schema.Assertion(directory.Filter{Op: directory.OpGreaterOrEqual, Attribute: term.Attribute, Value: term.Value})
	if reached == nil {
		return nil
	}
	return &judge{on: func(t target) verdict {
		if t.group == nil {
			return asStored
		}
		if stamp, changed := l.stamp(t.group); changed && reached.Test(stamp) {
			return verdicts[directory.TruthOf(assertion.Test(stamp))]
		}
		return asStored
	}}
}
