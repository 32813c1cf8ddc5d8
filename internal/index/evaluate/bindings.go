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

// boundTo returns those of a binding's entries that are still held.
func (s *Result) boundTo(key string, sources []plan.SourceID) (records []*store.Record) {
	uuids, found := s.bindings.Get(key)
	if !found {
		uuids, _ = s.inherited.Get(key)
	}
	for _, uuid := range uuids {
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
	if old, _ := w.bindings.Get(key); len(uuids) > 0 && !slices.Equal(old, uuids) {
		w.bindings.Set(w.edition, key, uuids)
		w.bindingsVersion++
	}
}

// Bindings returns the identifiers behind names, for Inputs.Bindings.
func (s *Result) Bindings() map[string][]string { return maps.Collect(s.bindings.All()) }

// BindingsVersion changes when they do.
func (s *Result) BindingsVersion() int { return s.bindingsVersion }
