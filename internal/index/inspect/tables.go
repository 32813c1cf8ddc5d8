package inspect

import (
	"iter"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/config"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/plan"
	"ldapd/rules"
)

// Table is a compiled [[group]] table, for those who review a State.
type Table struct {
	*config.Group
	Program *rules.Program // nil without a rule
	Reader  *rules.Reader  // nil without for_each
	// Devices is set if its groups are made of devices and not of users.
	Devices bool

	definition *plan.Definition
}

func tableOf(d *plan.Definition) Table {
	return Table{&d.Group, d.Program, d.Reader, d.Population == plan.Devices, d}
}

// Key tells the table from its namesakes.
func (t Table) Key() string { return t.definition.Key() }

// Problem places an error at one of the table's settings.
func (t Table) Problem(setting string, err error, warning bool) Problem {
	return Problem{Group: t.Name, Setting: setting, Err: err, Fault: t.Fault(setting, err), Warning: warning, Table: t.definition}
}

// EmptiedGroups returns the names in its rule of groups that cannot be read, and whose last member has left.
func (t Table) EmptiedGroups(s *groups.State) []string { return s.Result().EmptiedGroups(t.definition) }

// Tables yields the tables in the order of the configuration.
func Tables(s *groups.State) iter.Seq[Table] {
	return func(yield func(Table) bool) {
		for _, d := range s.Result().Plan.Tables() {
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
func SubjectsOf(s *groups.State, devices bool) Subjects {
	w, population := s.Result().World(), plan.Users
	if devices {
		population = plan.Devices
	}
	return Subjects{w.Held(population), w, func(id uint32) rules.Entry { return w.Entry(w.Record(population, id)) }}
}

// UnitNames yields the code and the DN of each unit.
func UnitNames(s *groups.State) iter.Seq2[string, string] {
	return namesIn(s.Result(), plan.Units, s.Result().Plan.UnitCode)
}

// GroupNames yields the name and the DN of each dynamic group, and of each stored one that is loaded.
func GroupNames(s *groups.State) iter.Seq2[string, string] {
	return func(yield func(name, dn string) bool) {
		for group := range s.Groups() {
			if group.Adoption == nil && !yield(group.Name, group.DN.String()) {
				return
			}
		}
		namesIn(s.Result(), plan.StoredGroups, plan.AttrCN)(yield)
	}
}

func namesIn(s *evaluate.Result, source plan.SourceID, attribute string) iter.Seq2[string, string] {
	return func(yield func(name, dn string) bool) {
		s.Held(source).Iterate(func(id uint32) bool {
			r := s.Record(source, id)
			return yield(r.First(attribute), r.DN())
		})
	}
}
