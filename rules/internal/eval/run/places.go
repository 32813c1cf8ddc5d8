package run

import (
	"slices"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/rules/internal/eval"
)

// SelectedUnits returns the units whose own people pass the rule, if only its terms on where they are count.
// A rule without such terms selects none.
func (r Rule) SelectedUnits(world eval.World, units []eval.Entry, now time.Time) (selected []directory.Key) {
	visitor := &standIn{World: world}
	e := Begin(visitor, now)
	defer e.End()
	for i, truth := range visitor.judge(e, r.Root, units) {
		if truth == eval.True {
			selected = append(selected, units[i].Key())
		}
	}
	return selected
}

// standIn is someone of whom nothing is known but their unit, and the world around them.
// Trying a term on them finds out whether it is about the place, in whatever language it is written.
type standIn struct {
	eval.World
	unit eval.Entry
	// asked is set once a term wants to know more of them.
	asked bool
}

// judge returns a condition's truth in each unit, or nil if it is not about the place.
func (s *standIn) judge(e *Evaluation, c Condition, units []eval.Entry) (truths []eval.Truth) {
	switch c := c.(type) {
	case *Junction:
		for _, term := range c.Terms {
			more := s.judge(e, term, units)
			if truths == nil {
				truths = more
			}
			for i, truth := range more {
				if truths[i] != c.Decisive && truth != eval.Not(c.Decisive) {
					truths[i] = truth
				}
			}
		}
		return truths
	case *Negation:
		truths = s.judge(e, c.Of, units)
		for i, truth := range truths {
			truths[i] = eval.Not(truth)
		}
		return truths
	}
	s.asked = false
	for _, s.unit = range units {
		truths = append(truths, c.Judge(e, Target{Entry: s}))
	}
	if s.asked && !slices.ContainsFunc(truths, func(truth eval.Truth) bool { return truth != truths[0] }) {
		return nil
	}
	return truths
}

func (s *standIn) DN() string { return "cn=(anyone)," + s.unit.DN() }

func (s *standIn) Key() directory.Key {
	dn, _ := directory.ParseDN(s.DN()) // the unit's name is a good one
	return dn.Key()
}

func (s *standIn) Values(string) []string {
	s.asked = true
	return nil
}

func (s *standIn) UnitsOf(member eval.Entry) []eval.Entry {
	if member == s {
		return []eval.Entry{s.unit}
	}
	return s.World.UnitsOf(member)
}

func (s *standIn) Related(string, eval.Entry) []eval.Entry {
	s.asked = true
	return nil
}

func (s *standIn) IsMover(eval.Entry) bool {
	s.asked = true
	return false
}

func (s *standIn) InGroup(directory.Key, eval.Entry) eval.Truth {
	s.asked = true
	return eval.False
}

func (s *standIn) StoredGroupsOf(eval.Entry) []eval.Group {
	s.asked = true
	return nil
}
