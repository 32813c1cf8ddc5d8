// Package ledger is the account of who is in which group, in terms that outlast a load of the
// directory. The index makes an Entry of each change to it, and a Book turns entries into joins
// and leaves with their causes. It does no I/O: package state keeps it in a file.
package ledger

import (
	"cmp"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/brake"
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
}

// LooksLike reports whether clients see the same of both groups.
func (g *Group) LooksLike(other *Group) bool {
	same := func(a, b directory.Attribute) bool { return a.Name == b.Name && slices.Equal(a.Values, b.Values) }
	return g.DN == other.DN && slices.EqualFunc(g.Attributes, other.Attributes, same) && g.Description == other.Description && g.GIDNumber == other.GIDNumber &&
		(g.Error == "") == (other.Error == "") && g.Members.Equals(other.Members)
}

// Table is one [[group]] table. It never changes.
type Table struct {
	Key, Name string
	// Rule is all of the table that selects members. If it differs, an admin has edited it.
	Rule   string
	Window brake.Window
	Hold   *Hold
}

// Memory is what a new index must know of the one before it.
type Memory struct {
	Roll   *Roll
	Groups map[string]*Group
	Tables map[string]*Table
	// Bindings holds the identifiers of the entries behind names in rules and exceptions.
	Bindings map[string][]string
}

// NewMemory returns that of a first start.
func NewMemory() *Memory {
	return &Memory{Roll: NewRoll(nil), Groups: map[string]*Group{}, Tables: map[string]*Table{}}
}

// Holds returns the tables that are held, by name.
func (m *Memory) Holds() (held []*Table) {
	for _, table := range m.Tables {
		if table.Hold != nil {
			held = append(held, table)
		}
	}
	slices.SortFunc(held, func(a, b *Table) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Key, b.Key)) })
	return held
}

// Entry tells of one state that clients saw.
type Entry struct {
	At time.Time
	// Groups and Tables hold those that differ from the last entry's, with nil for one that is gone.
	// If Whole is set they hold all that there are.
	Groups map[string]*Group
	Tables map[string]*Table
	Whole  bool
	// Bindings is nil if they are as before.
	Bindings map[string][]string
	// Present holds the people who exist.
	Present  *roaring.Bitmap
	Releases []Release
	Witness  Witness
}

// Witness answers for the rules, about the step that an Entry tells of. Only the Book calls it,
// away from any request.
type Witness interface {
	// Term says what in its rule puts someone in a group, or out of it.
	Term(table, group string, person uint32) string
	// Exception says which exception does, or has ceased to do the opposite.
	Exception(table string, person uint32, joined bool) string
}
