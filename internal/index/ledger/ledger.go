// Package ledger is the account of who is in which group, in terms that outlast a load of the
// directory. The index makes an Entry of each change to it, and a Book turns entries into joins
// and leaves with their causes. It does no I/O: package state keeps it in a file.
package ledger

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/brake"
	"ldapd/internal/index/cow"
)

// Group is one group as clients see it. It never changes. Its bitmaps hold numbers of the Roll.
type Group struct {
	// Key and Table are the keys of the group and of its [[group]] table.
	Key, Table            string
	Name, DN, Description string
	GIDNumber             int
	Attributes            []directory.Attribute
	// Error says why it cannot be evaluated, and so has no members.
	Error             string
	Created, Modified time.Time
	// Kept is as much of the rule's choice as the brake has let through. Members is that, after exceptions.
	Kept, Members *roaring.Bitmap
	// Unknown are those whom the rule cannot judge. If Incomplete is set, nobody is known to be outside.
	Unknown    *roaring.Bitmap
	Incomplete bool
	// Withheld are those on whom Members differs from what the rule and the exceptions give.
	Withheld *roaring.Bitmap
	// Released is set if the last to leave were let through by a release.
	Released bool
	// Left and Joined have done so since the record began, and not gone back. Departed left with their entries.
	Left, Joined, Departed *roaring.Bitmap
	// Stored are those whom an adopted group stores. Overruled were put in or taken out there, to no effect.
	Stored, Overruled *roaring.Bitmap
	// Others are the DNs and logins of its members who are no subjects.
	Others []string
}

// EmptyGroup returns one that has never had members.
func EmptyGroup() *Group {
	none := cow.Nobody
	return &Group{Kept: none, Members: none, Unknown: none, Withheld: none, Left: none, Joined: none, Departed: none, Stored: none, Overruled: none}
}

// LooksLike reports whether clients see the same of both groups.
func (g *Group) LooksLike(other *Group) bool {
	same := func(a, b directory.Attribute) bool { return a.Name == b.Name && slices.Equal(a.Values, b.Values) }
	return g.DN == other.DN && slices.EqualFunc(g.Attributes, other.Attributes, same) && g.Description == other.Description && g.GIDNumber == other.GIDNumber &&
		(g.Error == "") == (other.Error == "") && g.Members.Equals(other.Members) && slices.Equal(g.Others, other.Others)
}

// Equal reports whether a record says nothing new beside its timestamps.
func (g *Group) Equal(other *Group) bool {
	sets := func(g *Group) []*roaring.Bitmap {
		return []*roaring.Bitmap{g.Kept, g.Unknown, g.Withheld, g.Stored, g.Overruled}
	}
	return g.LooksLike(other) && g.Table == other.Table && g.Name == other.Name && g.Error == other.Error && g.Incomplete == other.Incomplete &&
		slices.EqualFunc(sets(g), sets(other), cow.Same)
}

// EditedDirectly is the warning about those who are Overruled.
const EditedDirectly = "the members were edited in the directory, which does nothing through ldapd"

// DescribeEdits names the first few of some who are Overruled.
func (g *Group) DescribeEdits(people *roaring.Bitmap, roll *Roll) string {
	const few = 3
	var edits []string
	for number := range roaring.Values(people) {
		if len(edits) == few {
			edits = append(edits, fmt.Sprint(people.GetCardinality()-few, " more"))
			break
		}
		edit := "%q was added, and is no member"
		if g.Members.Contains(number) {
			edit = "%q was removed, and is still a member"
		}
		edits = append(edits, fmt.Sprintf(edit, roll.Person(number).DN))
	}
	return strings.Join(edits, "; ")
}

// Table is one [[group]] table. It never changes.
type Table struct {
	// Key stays with the table when its adopted entry is renamed, and Place is the key of its DN in the configuration.
	Key, Place, Name string
	// Entry is the identifier of the adopted entry.
	Entry string
	Rule  Rule
	// Strays counts the names in the rule that follow a renamed entry.
	Strays int
	Limits *brake.Limits // nil without a brake
	Window brake.Window
	// Emptied has the generated groups that have vanished, for what they remember of those who left.
	Emptied map[string]*Group
}

// Rule is all of a table that selects members, as it is written.
type Rule struct {
	Syntax, Text, ForEach string
	Subtree, Keep         bool
}

// Server is where entries are read.
type Server struct{ URL, Address string }

// Source is what the ledger was last made from.
type Source struct {
	Server
	// File and Digest are those of the configuration.
	File, Digest string
}

// Memory is what a new index must know of the one before it.
type Memory struct {
	Roll   *Roll
	Groups map[string]*Group
	Tables map[string]*Table
	Holds  []*Hold
	Source Source
	// Bindings holds the identifiers of the entries behind names in rules and exceptions.
	Bindings map[string][]string
	// Proposed is in a shared record. It has the bindings that only some copies know, by the digest of their configuration.
	Proposed map[string]map[string][]string
	// Movers is in a shared record too. It has when each was last seen to move, in seconds since 1970.
	Movers map[string]int64
	// Releases have been asked for, and not yet applied.
	Releases []Release
	// Unwritten has leaves that clients saw, and that the rest of the memory lacks because the disk was full.
	// Under AllGroups it has those that apply to any group.
	Unwritten map[string]*roaring.Bitmap
	// Adopted are the people whom an Advice has added as present, or nil.
	Adopted *roaring.Bitmap
}

// AllGroups is the key of no group.
const AllGroups = ""

// NewMemory returns that of a first start.
func NewMemory() *Memory {
	return &Memory{Roll: NewRoll(nil, nil), Groups: map[string]*Group{}, Tables: map[string]*Table{}, Proposed: map[string]map[string][]string{}}
}

// Names returns a memory with nothing but the people, the movers and the entries behind names, which goes its own way.
func (m *Memory) Names() *Memory {
	names := NewMemory()
	names.Roll, names.Bindings, names.Movers = m.Roll.Clone(), m.Bindings, m.Movers
	return names
}

// MembersOf returns nobody for a group that is not there.
func (m *Memory) MembersOf(group string) *roaring.Bitmap {
	if g := m.Groups[group]; g != nil {
		return g.Members
	}
	return cow.Nobody
}

// Clone returns a memory that shares only the Roll, and what never changes.
func (m *Memory) Clone() *Memory {
	clone := *m
	clone.Groups, clone.Tables, clone.Proposed = maps.Clone(m.Groups), maps.Clone(m.Tables), maps.Clone(m.Proposed)
	return &clone
}

// TableOf returns the table that adopts an entry, or else the one that stands at a place, or nil.
func (m *Memory) TableOf(entry, place string) (found *Table) {
	for _, t := range m.Tables {
		if entry != "" && t.Entry == entry {
			return t
		} else if t.Place == place {
			found = t
		}
	}
	return found
}

// Entry tells of one state that clients saw.
type Entry struct {
	At time.Time
	// Groups and Tables hold those that differ from the last entry's, with nil for one that is gone.
	// If Whole is set they hold all that there are.
	Groups map[string]*Group
	Tables map[string]*Table
	Whole  bool
	// Bindings and Holds are nil if they are as before.
	Bindings map[string][]string
	Holds    *[]*Hold
	Source   Source
	// Present holds the people who exist.
	Present *roaring.Bitmap
	// Edited has the keys of the tables whose rule was edited.
	Edited   []string
	Releases []Release
	Witness  Witness
	// Adopted and Waited are what an Advice has brought: the Memory's Adopted, and the changes in its holds with their causes.
	Adopted *roaring.Bitmap
	Waited  []Change
}

// Witness answers for the rules, about the step that an Entry tells of. Only the Book calls it,
// away from any request.
type Witness interface {
	// Wish says why the rule puts someone in a group, or out of it.
	Wish(table, group string, person uint32) Cause
	// Activity reports whether they leave for being inactive, or join for being active again.
	Activity(table string, person uint32, joined bool) (Cause, bool)
	// Exception says which exception does, or has ceased to do the opposite.
	Exception(table string, person uint32, joined bool) string
}
