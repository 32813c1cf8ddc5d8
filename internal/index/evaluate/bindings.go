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

// Describe words the warning.
func (s Stray) Describe() error {
	return fmt.Errorf("%q was renamed or moved, and is followed to %q: write its new name", s.Name, s.dn)
}

// follow returns the entries of some sources that a name in the viewer's table stands for.
// bearers are those that have the name now.
func (w *World) follow(setting, name string, bearers []*store.Record, sources ...plan.SourceID) []*store.Record {
	key := bindingKey(w.viewer, setting, name, sources[0])
	bound := w.boundTo(key, sources)
	strays := slices.DeleteFunc(slices.Clone(bound), func(r *store.Record) bool { return slices.Contains(bearers, r) })
	for _, r := range strays {
		w.strays = append(w.strays, Stray{setting, name, r.DN()})
	}
	switch {
	case setting == "exclude": // whoever takes over the name is kept out too
		bound = slices.Concat(strays, bearers)
	case len(strays) > 0:
	case setting == "rule" && len(bearers) > 1: // an error, which must not cost the binding
		return bearers
	default:
		bound = bearers
	}
	w.bind(key, bound)
	return bound
}

func bindingKey(d *plan.Definition, setting, name string, source plan.SourceID) string {
	if setting == "rule" {
		setting = fmt.Sprint(source, " ", d.Rule)
	}
	return strings.Join([]string{d.Name, setting, name}, "\x00")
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

// bind keeps the old binding while a name resolves to nothing: a move can be reported as a
// deletion and, later, an addition.
func (w *World) bind(key string, records []*store.Record) {
	var uuids []string
	for _, r := range records {
		if r.UUID() != "" {
			uuids = append(uuids, r.UUID())
		}
	}
	if len(uuids) > 0 {
		w.setBinding(key, uuids)
	}
}

// Bindings returns the identifiers behind names, for Inputs.Bindings.
func (s *Result) Bindings() map[string][]string { return maps.Collect(s.bindings.All()) }

// BindingsVersion changes when they do.
func (s *Result) BindingsVersion() int { return s.bindingsVersion }
