package review

import (
	"errors"
	"fmt"
	"iter"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/inspect"
	"ldapd/rules"
)

type check func(*review, inspect.Table)

// checksOfPart are those that look at no user.
var checksOfPart = []check{(*review).cautions, (*review).posixClashes, (*review).selfWritable}

// checks are all that is asked of each table. A new kind of warning is one more function here.
var checks = []check{
	(*review).cautions,
	(*review).population,
	(*review).misses,
	(*review).emptiedGroups,
	(*review).forEach,
	(*review).movers,
	(*review).posixClashes,
	(*review).selfWritable,
}

const checkAccess = "check that the directory keeps it, and that the service account may read it"

// cautions names each by the start of the text that it marks.
func (r *review) cautions(table inspect.Table) {
	if table.Program == nil {
		return
	}
	for _, caution := range table.Program.Cautions() {
		r.warnAt(table, nameOf(fmt.Sprintf("as written: %.60s", caution.Text[caution.Start:caution.End])), caution)
	}
}

// population needs no twin for users, since a load without any fails.
func (r *review) population(table inspect.Table) {
	if table.Devices && r.state.Devices().IsEmpty() {
		setting := "rule"
		if table.Program == nil {
			setting = "for_each"
		}
		r.warn(table, setting, "no devices", errors.New("there are no devices"),
			"check devices.base and devices.filter, and that the service account may read there")
	}
}

func (r *review) misses(table inspect.Table) {
	if table.Program == nil {
		return
	}
	for _, miss := range r.survey(table.Devices).Misses(table.Program, table.Acknowledge) {
		r.warnAt(table, miss.Name, miss.Err)
	}
}

func (r *review) emptiedGroups(table inspect.Table) {
	for _, name := range table.EmptiedGroups(r.state) {
		r.warn(table, "rule", nameOf("no one in", name), fmt.Errorf("nobody has %q in memberOf any more, and the group cannot be read, so it counts as empty", name),
			"check that it still exists, and that the service account may read memberOf")
	}
}

func (r *review) forEach(table inspect.Table) {
	if table.Reader != nil && r.nobodyHas(table.Reader, table.Devices) {
		r.warn(table, "for_each", nameOf("no", table.ForEach), fmt.Errorf("nobody has a value for %q, so there is no group", table.ForEach), checkAccess)
	}
}

// movers looks at what a rule about movers reads without naming it.
func (r *review) movers(table inspect.Table) {
	if table.Program == nil || !table.Program.Needs().Mover {
		return
	}
	for property, reader := range r.watchedByMover() {
		if r.nobodyHas(reader, false) {
			r.warn(table, "rule", nameOf("no", property), fmt.Errorf("nobody has a value for %q of mover.properties, so it makes nobody a mover", property), checkAccess)
		}
	}
}

func (r *review) watchedByMover() iter.Seq2[string, *rules.Reader] {
	return func(yield func(string, *rules.Reader) bool) {
		compiler := rules.NewCompiler(r.state.Config().Rules, r.state.Profile())
		for _, property := range r.state.Config().Mover.Properties {
			if reader, err := compiler.Reader(property, false); err == nil && !yield(property, reader) {
				return
			}
		}
	}
}

// nobodyHas is false where there is nobody at all, which has a warning of its own.
func (r *review) nobodyHas(reader *rules.Reader, devices bool) bool {
	subjects := inspect.SubjectsOf(r.state, devices)
	for id := range roaring.Values(subjects.IDs) {
		if len(reader.Values(subjects.World, subjects.Entry(id), false)) > 0 {
			return false
		}
	}
	return !subjects.IDs.IsEmpty()
}
