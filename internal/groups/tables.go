package groups

import (
	"fmt"
	"iter"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/config"
	"ldapd/rules"
)

// Table is a compiled [[group]] table, for those who review a State.
type Table struct {
	*config.Group
	Program *rules.Program // nil without a rule
	Reader  *rules.Reader  // nil without for_each
	// Devices is set if its groups are made of devices and not of users.
	Devices bool
}

func (d *definition) table() Table {
	return Table{&d.Group, d.program, d.reader, d.population == Devices}
}

// UnknownNameError is the Err of a Problem with a name in one of a table's lists.
type UnknownNameError struct{ Name string }

func (e *UnknownNameError) Error() string { return fmt.Sprintf("%q is nobody's login or DN", e.Name) }

// Config returns the configuration that the state follows.
func (s *State) Config() *config.Config { return s.plan.config }

// Tables yields the tables in the order of the configuration.
func (s *State) Tables() iter.Seq[Table] {
	return func(yield func(Table) bool) {
		for _, d := range s.plan.definitions {
			if !yield(d.table()) {
				return
			}
		}
	}
}

// Subjects are the users or the devices of a State, as rules see them. They are for one goroutine.
type Subjects struct {
	IDs   *roaring.Bitmap
	World rules.World
	Entry func(id uint32) rules.Entry
}

// Subjects returns the devices or the users.
func (s *State) Subjects(devices bool) Subjects {
	w, population := s.world(), Users
	if devices {
		population = Devices
	}
	return Subjects{s.held[population], w, func(id uint32) rules.Entry { return w.entry(s.record(population, id)) }}
}

// UnitNames yields the code and the DN of each unit.
func (s *State) UnitNames() iter.Seq2[string, string] { return s.names(Units, s.plan.unitCode) }

// GroupNames yields the name and the DN of each dynamic group, and of each stored one that is loaded.
func (s *State) GroupNames() iter.Seq2[string, string] {
	return func(yield func(name, dn string) bool) {
		for group := range s.Groups() {
			if !yield(group.Name, group.DN.String()) {
				return
			}
		}
		s.names(StoredGroups, attrCN)(yield)
	}
}

func (s *State) names(source SourceID, attribute string) iter.Seq2[string, string] {
	return func(yield func(name, dn string) bool) {
		s.held[source].Iterate(func(id uint32) bool {
			r := s.record(source, id)
			return yield(r.first(attribute), r.dn)
		})
	}
}
