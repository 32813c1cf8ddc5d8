package evaluate

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// A name in a rule or an exception is bound to the entries that it first resolved to, by the
// upstream's identifiers. So a rename cannot empty a group of the barred, or lapse an exclude.
// An edit to the name, or to its rule, makes a new binding.

// Stray is an entry that a name still stands for, though the entry no longer bears it.
type Stray struct{ Setting, Name, dn string }

// DN returns the name that the entry has now.
func (s Stray) DN() string { return s.dn }

// Describe words the warning.
func (s Stray) Describe() error {
	return fmt.Errorf("%q was renamed or moved, and is followed to %q: write its new name", s.Name, s.dn)
}

// follow returns the entries of some sources that a name in the viewer's table stands for.
// bearers are those that have the name now.
func (w *World) follow(setting, name string, bearers []*store.Record, sources ...plan.SourceID) []*store.Record {
	key := bindingKey(w.viewer, setting, name, sources[0])
	bound := w.boundTo(key, sources)
	bound = bound[:min(len(bound), 1)]
	switch {
	case w.noteStrays(setting, name, bound, bearers):
	case setting == "rule" && len(bearers) > 1: // an error, which must not cost the binding
		w.bind(key, nil)
		return bearers
	default:
		bound = bearers
	}
	w.bind(key, bound)
	return bound
}

// noteStrays reports whether any of the entries behind a name no longer bears it.
func (w *World) noteStrays(setting, name string, bound, bearers []*store.Record) bool {
	before := len(w.strays)
	for _, r := range bound {
		if !slices.Contains(bearers, r) {
			w.strays = append(w.strays, Stray{setting, name, r.DN()})
		}
	}
	return len(w.strays) > before
}

// bindingKey is stored in the state file, so a change to it needs a migration there.
func bindingKey(d *plan.Definition, setting, name string, source plan.SourceID) string {
	switch setting {
	case "rule":
		setting = fmt.Sprint(source, " ", d.StandardRule)
	case "adopt":
		name = "" // the table's key has it
	}
	return strings.Join([]string{d.Key(), setting, name}, "\x00")
}

// inheritFromFormerTables hands the bindings of the tables that are gone to those that may be the same under another name: all
// of them to a table that adopts the same entry, and those of exceptions to any other new one.
func (w *World) inheritFromFormerTables() {
	byTable, byEntry := map[string]map[string][]string{}, map[string]string{}
	for key, values := range w.inherited.All() {
		table, rest, _ := strings.Cut(key, "\x00")
		if byTable[table] == nil {
			byTable[table] = map[string][]string{}
		}
		byTable[table][rest] = values
	}
	added := slices.DeleteFunc(slices.Clone(w.Plan.Definitions), func(d *plan.Definition) bool { return byTable[d.Key()] != nil })
	for _, d := range w.Plan.Definitions {
		delete(byTable, d.Key())
	}
	exceptions := map[string][]string{}
	for _, table := range slices.Sorted(maps.Keys(byTable)) {
		for _, entry := range byTable[table]["adopt\x00"] {
			byEntry[entry] = table
		}
		maps.Copy(exceptions, byTable[table])
	}
	maps.DeleteFunc(exceptions, func(rest string, _ []string) bool {
		return !strings.HasPrefix(rest, "include\x00") && !strings.HasPrefix(rest, "exclude\x00")
	})
	for _, d := range added {
		legacy := exceptions
		if entry := w.Find(plan.StoredGroups, w.Resolve(d.DN.Key())); d.Adopts() && entry != nil && byEntry[entry.UUID()] != "" {
			legacy = byTable[byEntry[entry.UUID()]]
		}
		for rest, values := range legacy {
			w.inherited.Set(w.edition, d.Key()+"\x00"+rest, values)
		}
	}
}

func (s *Result) binding(key string) []string {
	values, found := s.bindings.Get(key)
	if !found {
		values, _ = s.inherited.Get(key)
	}
	return values
}

// setBinding ends the binding if there are no values.
func (w *World) setBinding(key string, values []string) {
	switch old, _ := w.bindings.Get(key); {
	case len(values) == 0 && len(w.binding(key)) > 0:
		w.bindings.Delete(w.edition, key)
		w.inherited.Delete(w.edition, key)
		w.bindingsVersion++
	case !slices.Equal(old, values):
		w.bindings.Set(w.edition, key, values)
		w.bindingsVersion++
	}
}

// boundTo returns those of a binding's entries that are still held.
func (s *Result) boundTo(key string, sources []plan.SourceID) (records []*store.Record) {
	for _, uuid := range s.binding(key) {
		id, found := s.IDOfUUID(uuid)
		if i := slices.IndexFunc(sources, func(source plan.SourceID) bool { return found && s.Record(source, id) != nil }); i >= 0 {
			records = append(records, s.Record(sources[i], id))
		}
	}
	return records
}

// bind keeps the old binding while a name resolves to nothing, and ahead of a new one: a move can be reported as a
// deletion and, later, an addition, and the next entry at the DN can be read in between.
func (w *World) bind(key string, records []*store.Record) {
	uuids, now := w.binding(key), uuidsOf(records)
	switch last := len(uuids) - 1; {
	case len(now) == 0:
	case last < 0 || uuids[0] == now[0]:
		uuids = now
	case uuids[last] != now[0]:
		uuids = []string{uuids[last], now[0]}
	}
	w.setBinding(key, uuids)
}

func uuidsOf(records []*store.Record) (uuids []string) {
	for _, r := range records {
		if r.UUID() != "" {
			uuids = append(uuids, r.UUID())
		}
	}
	return uuids
}

// Bindings returns the identifiers behind names, for Inputs.Bindings.
func (s *Result) Bindings() map[string][]string { return maps.Collect(s.bindings.All()) }

// BindingsVersion changes when they do.
func (s *Result) BindingsVersion() int { return s.bindingsVersion }
