package groups

import (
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

func tableOf(d *definition) Table {
	return Table{&d.Group, d.program, d.reader, d.population == Devices}
}

// Tables yields the tables in the order of the configuration.
func Tables(s *State) iter.Seq[Table] {
	return func(yield func(Table) bool) {
		for _, d := range s.Result().plan.definitions {
			if !yield(tableOf(d)) {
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

// SubjectsOf returns the devices or the users.
func SubjectsOf(s *State, devices bool) Subjects {
	w, population := s.Result().world(), Users
	if devices {
		population = Devices
	}
	return Subjects{w.Held(population), w, func(id uint32) rules.Entry { return w.entry(w.record(population, id)) }}
}

// UnitNames yields the code and the DN of each unit.
func UnitNames(s *State) iter.Seq2[string, string] {
	return namesIn(s.Result(), Units, s.Result().plan.unitCode)
}

// GroupNames yields the name and the DN of each dynamic group, and of each stored one that is loaded.
func GroupNames(s *State) iter.Seq2[string, string] {
	return func(yield func(name, dn string) bool) {
		for group := range s.Groups() {
			if !yield(group.Name, group.DN.String()) {
				return
			}
		}
		namesIn(s.Result(), StoredGroups, attrCN)(yield)
	}
}

func namesIn(s *result, source SourceID, attribute string) iter.Seq2[string, string] {
	return func(yield func(name, dn string) bool) {
		s.Held(source).Iterate(func(id uint32) bool {
			r := s.record(source, id)
			return yield(r.first(attribute), r.dn)
		})
	}
}
