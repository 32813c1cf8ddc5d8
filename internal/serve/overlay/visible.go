package overlay

import (
	"slices"
	"sync"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
	"ldapd/internal/serve/sight"
	"ldapd/internal/serve/virtual"
	"ldapd/rules"
)

// This file says what a client with Limited access sees of the virtual groups.

const whyHidden = "the upstream hides some members from this account; to show it whole lists, add it to groups.readers"

// Sees reports whether the client may know of a real entry. It knows of its own.
func (o Overlay) Sees(dn directory.DN) bool {
	return o.Access == Trusted || (!dn.IsRoot() && o.Sight.Self.Equal(dn)) || o.allows(dn, sight.Reads, "", "")
}

// knows reports whether the client may see the value by which a list names a subject.
func (o Overlay) knows(list string, id uint32) bool {
	if o.Access == Trusted {
		return true
	}
	q := sight.Question{DN: o.Tree.MemberName(id)}
	if list == membership.MemberUID {
		q.Test = sight.Test{Kind: sight.ReadsAll, Attribute: o.Tree.Result().Plan.Login}
	}
	switch {
	case q.DN.Key() == o.Sight.Self.Key():
		return true
	case o.isAbsent(id) && o.Sight.EverAllowed(q): // the brake holds them in, and the entry may be gone
		return true
	}
	return o.Sight.Allows(q)
}

func (o Overlay) isAbsent(id uint32) bool {
	return !o.Tree.Users().Contains(id) && !o.Tree.Devices().Contains(id)
}

// named leaves out of a question about logins those who have none.
func (o Overlay) named(list string, id uint32) bool {
	return list != membership.MemberUID || o.Tree.MemberLogin(id) != ""
}

// seesEveryone reports whether no value of a list could be hidden, so that what is not shown is not there.
func (o Overlay) seesEveryone(list string) bool {
	return o.Access == Trusted || !sight.Find(o.Sight, roaring.Values(o.Tree.Everyone()), func(id uint32) bool {
		return o.named(list, id) && !o.knows(list, id)
	})
}

// anyOf tries the client's own entry first, which may be the only one that it sees.
func (o Overlay) anyOf(ids *roaring.Bitmap, test func(id uint32) bool) bool {
	self, isSubject := o.Tree.MemberID(o.Sight.Self.Key())
	return (isSubject && ids.Contains(self) && test(self)) || sight.Find(o.Sight, roaring.Values(ids), test)
}

// knownValues returns the values of a list that name those whom the client knows, unless that is the whole list.
func (o Overlay) knownValues(g *groups.Group, list string) (values []string, whole bool) {
	if o.Access == Trusted || g.Listed().IsEmpty() {
		return nil, true
	}
	var known roaring.Bitmap
	if whole = o.Sight.Whole(g, list, 0, func() bool {
		for id := range roaring.Values(g.Listed()) {
			if !o.named(list, id) || o.knows(list, id) {
				known.Add(id)
			}
		}
		return known.Equals(g.Listed())
	}); whole || o.Sight.IsOpen() {
		return nil, whole
	}
	o.Sight.Explain(g.DN, whyHidden)
	return append(o.Tree.ListValues(list, &known), g.Adoption.Kept(list)...), false
}

// listTest is Tree.ListTest on the values that the client knows. A hidden member passes no term. Where a filter negates,
// neither does the negation, and the same holds for any other name that the client does not know, or it could tell them apart.
func (o Overlay) listTest(negates bool) virtual.ListTester {
	if o.Access == Trusted {
		return o.Tree.ListTest
	}
	return func(list string, term directory.Filter, a *directory.Assertion) func(*groups.Group) directory.Truth {
		whole := o.Tree.ListTest(list, term, a)
		var ids []uint32
		if term.Op == directory.OpEqual {
			ids = o.Tree.Named(list, term.Value)
		}
		sure := func() bool { return true }
		if negates {
			sure = sync.OnceValue(func() bool {
				return (len(ids) > 0 && !slices.ContainsFunc(ids, func(id uint32) bool { return !o.knows(list, id) })) || o.seesEveryone(list)
			})
		}
		return func(g *groups.Group) directory.Truth {
			truth := whole(g)
			if truth == directory.True && !o.passesKnown(g, list, term, a, ids) {
				truth = directory.False
			}
			if truth == directory.False && !sure() {
				return directory.Undefined
			}
			return truth
		}
	}
}

func (o Overlay) passesKnown(g *groups.Group, list string, term directory.Filter, a *directory.Assertion, ids []uint32) bool {
	switch term.Op {
	case directory.OpEqual:
		return slices.ContainsFunc(ids, func(id uint32) bool { return g.Lists(id) && o.knows(list, id) })
	case directory.OpPresent:
		return o.anyOf(g.Listed(), func(id uint32) bool { return o.named(list, id) && o.knows(list, id) })
	}
	values, whole := o.knownValues(g, list)
	return whole || slices.ContainsFunc(values, a.Test)
}

// Shows reports whether a virtual group exists for the client. The name of a generated one tells of a value, so the
// client must be able to read that of someone who has it, and to see the user or group that it may stand for.
func (o Overlay) Shows(g *groups.Group) bool {
	if o.Access != Limited || g.Definition.Reader == nil {
		return o.Reads()
	}
	return o.Sight.Whole(g, "cn", 0, func() bool { return o.readsName(g) })
}

func (o Overlay) readsName(g *groups.Group) bool {
	result, needs, name := o.Tree.Result(), g.Definition.Reader.Needs(), sight.Question{DN: g.DN}
	if claim := result.ClaimAt(g.DN.Key(), 0); claim != nil {
		if dn, isDN := directory.AsDN(rules.EntryOf(claim.Value)); isDN {
			id, isSubject := o.Tree.MemberID(dn.Key())
			if (isSubject && !o.knows(membership.Member, id)) || (result.Find(plan.StoredGroups, dn.Key()) != nil && !o.Sees(dn)) {
				return false
			}
		}
		shown := o.anyOf(claim.Holders, func(id uint32) bool { return o.readsValue(needs, id) })
		if shown && !o.Sight.EverAllowed(name) {
			o.Sight.Learn(name, true)
		}
		if shown || !g.Held() {
			return shown
		}
	}
	// A hold keeps those in who have lost the value, so that only the right to search for it can still be tried.
	return o.Sight.EverAllowed(name) || o.anyOf(g.Members, func(id uint32) bool {
		return o.readsValue(needs, id) && !slices.ContainsFunc(needs.Attributes, func(attribute string) bool {
			return result.Subject(id).Packed(attribute) == "" && !o.allows(o.Tree.MemberName(id), sight.Lacks, attribute, "")
		})
	})
}

// readsValue reports whether the client can read all that a for_each does, of a subject and of those whom it refers to.
func (o Overlay) readsValue(needs rules.Needs, id uint32) bool {
	type step struct {
		record     *store.Record
		attributes []string
		depth      int
	}
	result := o.Tree.Result()
	// The read that returns one of the subject's values returns the entry too, and spares the upstream a second question.
	has := func(attribute string) bool { return len(result.Subject(id).Values(attribute)) > 0 }
	all := slices.ContainsFunc(needs.Attributes, has) || o.knows(membership.Member, id)
	membership.Walk([]step{{result.Subject(id), needs.Attributes, 0}}, func(s step) [2]uint32 {
		return [2]uint32{s.record.ID(), uint32(min(s.depth, 1))} // someone may refer to herself
	}, func(s step) (next []step) {
		for _, attribute := range s.attributes {
			values := s.record.Values(attribute)
			all = (len(values) == 0 || o.allows(s.record.ParsedDN(), sight.ReadsAll, attribute, "")) && all
			for i := 0; i < len(values) && s.depth != needs.Depth && slices.Contains(needs.Follows, attribute); i++ {
				if to, found := result.ID(result.Referent(result.Plan.DNTerm(values[i]))); found && result.Target(to) != nil {
					next = append(next, step{result.Target(to), needs.Referenced, s.depth + 1})
				}
			}
		}
		return next
	})
	return all
}

// mayMissGroups reports whether a generated group may be hidden from the client.
func (o Overlay) mayMissGroups() bool {
	return o.Access == Denied || (o.Access == Limited && sight.Find(o.Sight, o.Tree.Groups(), func(g *groups.Group) bool { return !o.Shows(g) }))
}

// GroupsOf returns the virtual groups of an entry that the client has been sent.
func (o Overlay) GroupsOf(key directory.Key) []*groups.Group {
	id, isSubject := o.Tree.MemberID(key)
	if !isSubject || !o.Reads() {
		return nil
	}
	return slices.DeleteFunc(o.Tree.GroupsOf(id), func(g *groups.Group) bool { return !o.Shows(g) })
}

// Nearest returns the virtual entry at or above a DN that the tree owns, or nil if the client sees none there.
func (o Overlay) Nearest(key directory.Key) *virtual.Entry {
	e := o.Tree.Nearest(key)
	switch {
	case !o.Reads():
		return nil
	case e.Group() == nil || o.Shows(e.Group()):
		return e
	case o.Tree.InVirtualBase(key):
		return o.Tree.Nearest(e.DN().Key().Parent())
	}
	return nil
}
