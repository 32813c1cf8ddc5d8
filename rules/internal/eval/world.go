// Package eval is the vocabulary of the evaluator that all rule languages share: what
// a rule can ask of the directory, and what it answers. The work is done below it:
//
//	typed      values and their comparison
//	run        conditions, and running them on one entry
//	compile    the tree of a rule, checked and turned into conditions
//	selection  running conditions on many entries, through indexes
//
// Each uses those above it, but compile and selection know nothing of each other.
package eval

import (
	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
)

// Entry is a directory entry as a rule sees it.
type Entry interface {
	// DN returns the name in the upstream's spelling.
	DN() string
	// Key returns the normalized name.
	Key() directory.Key
	// Values returns the stored values of an attribute, which is spelt as in
	// Needs: in lower case. The caller only reads the slice.
	Values(attribute string) []string
}

// Guarded is an Entry that may lack values only because they could not be read. A test on those is Unknown.
type Guarded interface {
	// WhyHidden is "" for an attribute that has no values but those given.
	WhyHidden(attribute string) string
}

// GuardedWorld is a World of such entries.
type GuardedWorld interface {
	// HiddenPlacement returns a hidden attribute that could place an entry in further units, or "".
	HiddenPlacement(member Entry) string
	// HiddenInRelation returns an entry and its hidden attribute, for which anybody may lack related entries, or "".
	HiddenInRelation(function string) (Entry, string)
}

// World is everything around the subject that a rule can ask about. Rules only
// read what it returns, and keep none of it between calls.
type World interface {
	Entries
	Organizations
	Groups
}

// Entries finds the entries that a subject points to, or that point to it.
type Entries interface {
	// Lookup returns the entry that a reference names, or nil.
	Lookup(dn directory.Key) Entry
	// Related returns the entries of a relation that owner owns.
	Related(function string, owner Entry) []Entry
	// IsMover reports whether a watched property of the user changed lately.
	IsMover(user Entry) bool
}

// Organizations is the tree of units.
type Organizations interface {
	// FindUnits returns every unit with this code, ignoring case, or this DN.
	FindUnits(name string) []Entry
	// Unit returns the unit with this DN, or nil if it is not a unit.
	Unit(dn directory.Key) Entry
	// UnitsOf returns the units that an entry belongs to directly.
	UnitsOf(member Entry) []Entry
}

// Groups answers for dynamic and stored groups alike.
type Groups interface {
	// FindGroups returns every group with this cn, DN or GUID.
	FindGroups(name string) []Group
	// InGroup reports membership, nested to any depth. It is Unknown where that
	// was a dynamic group's own verdict on the entry.
	InGroup(group directory.Key, member Entry) Truth
	// Members is InGroup for a whole population, by the ids given to
	// NewSelector. Either bitmap may be nil.
	Members(group directory.Key) (members, unknown *roaring.Bitmap)
	// StoredGroupsOf returns the upstream's groups that hold the entry at any
	// depth. It is only called for programs that need AllGroups.
	StoredGroupsOf(member Entry) []Group
}

// Tracker is a World that remembers which entries the DNs in a rule stood for. In any
// other world a DN means what it says.
type Tracker interface {
	// TrackEntry is for a DN that values are compared with.
	TrackEntry(dn directory.DN) Trail
	// TrackBase is for a DN that entries lie below.
	TrackBase(dn directory.DN) Trail
	// TrackStoredGroups returns every stored group that has this cn, or had it.
	TrackStoredGroups(cn string) []Group
}

// Trail is what became of the entry that a DN stood for. It is zero while nothing has.
type Trail struct {
	// Now is the entry's name, if that is no longer the DN.
	Now directory.DN
	// Former are names that it had in between, which values may still hold.
	Former []directory.DN
	// Taken are names that it had, and another entry has now. A value that holds one may mean either.
	Taken []directory.DN
	// Lost is set if it seems to have moved, and nothing tells where to.
	Lost bool
}

// Group identifies a dynamic or stored group.
type Group struct {
	Name    string // its cn
	DN      directory.DN
	Dynamic bool
	// Err says why a dynamic group cannot be evaluated.
	Err error
	// Incomplete marks a dynamic group whose rule was bound with warnings. It
	// may lack members, so no rule may negate it.
	Incomplete bool
	// Hidden says why a stored group may lack members, to the same effect. Mend says what to do.
	Hidden, Mend string
}

// Needs says what a program reads: what must be loaded for it, and which
// changes can alter its verdicts. Attribute names are in lower case, and lists
// are sorted.
type Needs struct {
	// Devices is set when the subjects are devices and not users.
	Devices bool
	// Attributes are read from the subject.
	Attributes []string
	// Follows are the DN attributes, of any entry, whose values go to Lookup.
	Follows []string
	// Depth is the longest chain of such references, or -1 for no limit.
	Depth int
	// Referenced are read from whatever Lookup returns.
	Referenced []string
	// Organizations is set when the program asks about units.
	Organizations bool
	// UnitAttributes are read from units.
	UnitAttributes []string
	// Relations holds, for each function called, the attributes read from its entries.
	Relations map[string][]string
	// Groups are the names that go to FindGroups, as the rule spells them.
	Groups []string
	// NegatesGroups is set when one of Groups or MemberOf stands under a negation.
	NegatesGroups bool
	// MemberOf are the DNs that a rule compares memberOf with. They go to
	// FindGroups too, but only to see that they exist.
	MemberOf []string
	// MemberOfByName is set when memberOf is compared with a cn, which goes to TrackStoredGroups.
	MemberOfByName bool
	// Tracks is set when the program asks a Tracker about a DN.
	Tracks bool
	// Bases are the DNs that may go to TrackBase.
	Bases []string
	// Compared are the attributes whose values are compared with a DN that goes to TrackEntry.
	Compared []string
	// AllGroups is set when the program calls StoredGroupsOf.
	AllGroups bool
	// Clock is set when verdicts change as time passes.
	Clock bool
	// Mover is set when the program calls IsMover.
	Mover bool
	// Value is set when the rule mentions the for_each value, and so replaces
	// the implied test.
	Value bool
}
