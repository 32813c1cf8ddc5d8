package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// table is one TOML table while it is read. It remembers which keys were asked for, so the
// code that reads the settings is also the list of those that exist.
type table struct {
	place
	loader  *loader
	values  map[string]tomlValue
	known   []string
	missing map[string]string
}

// read stores the value of key, if the table has a good one, and reports whether it did.
func read[T any](t *table, key string, into *T, convert converter[T]) bool {
	raw, ok := t.get(key)
	if !ok {
		return false
	}
	value, err := convert(raw)
	if err != nil {
		t.fail(key, err)
		return false
	}
	*into = value
	return true
}

// readList is read for a list, with a fault for each bad item. A lone value is a list of one.
func readList[T any](t *table, key string, into *[]T, convert converter[T]) {
	raw, ok := t.get(key)
	if !ok {
		return
	}
	items := raw.items
	if raw.kind != aList && raw.kind != someTables {
		items = []tomlValue{raw}
	}
	*into = nil
	for i, raw := range items {
		value, err := convert(raw)
		if err != nil {
			t.loader.add(t.faultAt(item(child(t.path, key), i), key, err))
			continue
		}
		*into = append(*into, value)
	}
}

func (t *table) get(key string) (tomlValue, bool) {
	t.known = append(t.known, key)
	raw, ok := t.values[key]
	return raw, ok
}

func (t *table) has(key string) bool {
	_, ok := t.values[key]
	return ok
}

// isEmptyList tells `key = []` from a list whose items were all at fault.
func (t *table) isEmptyList(key string) bool {
	return t.values[key].kind == aList && len(t.values[key].items) == 0
}

func (t *table) keys() []string {
	return slices.Sorted(maps.Keys(t.values))
}

// table returns the table at key, which is empty if the file has none.
func (t *table) table(key string) *table {
	raw, ok := t.get(key)
	if raw.kind == someTables {
		t.failf(key, "there is only one such table; write [%s] with single brackets", child(t.path, key))
	} else if err := raw.expect(aTable, "a table, ["+child(t.path, key)+"]"); ok && err != nil {
		t.fail(key, err)
	}
	return t.open(child(t.path, key), raw.entries)
}

// tables returns the [[key]] tables.
func (t *table) tables(key string) []*table {
	raw, ok := t.get(key)
	isOther := func(v tomlValue) bool { return v.kind != aTable }
	if ok && (raw.kind != aList && raw.kind != someTables || slices.ContainsFunc(raw.items, isOther)) {
		t.failf(key, "write each one as [[%s]], with double brackets", key)
		return nil
	}
	tables := make([]*table, len(raw.items))
	for i, v := range raw.items {
		tables[i] = t.open(item(child(t.path, key), i), v.entries)
	}
	return tables
}

// open starts on another table of the same file.
func (t *table) open(path string, values map[string]tomlValue) *table {
	return t.loader.open(place{source: t.source, file: t.file, path: path}, values)
}

// require notes a missing key, with an example of its value. It is reported with the unknown
// keys, one of which may be its misspelling.
func (t *table) require(key, example string) {
	if !t.has(key) {
		t.missing[key] = example
	}
}

func (t *table) unknownKeys() []string {
	return slices.DeleteFunc(t.keys(), func(key string) bool { return slices.Contains(t.known, key) })
}

// header returns the table's name as the file writes it.
func (t *table) header() string {
	if name, _, isArray := strings.Cut(t.path, "["); isArray {
		return "[[" + name + "]]"
	}
	return "[" + t.path + "]"
}

func (t *table) fail(key string, err error) {
	t.loader.add(t.fault(key, err))
}

func (t *table) failf(key, format string, args ...any) {
	t.fail(key, fmt.Errorf(format, args...))
}

func (t *table) warn(key string, err error) {
	t.loader.config.Warnings = append(t.loader.config.Warnings, t.fault(key, err))
}
