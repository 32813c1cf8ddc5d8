package config

import (
	"fmt"
	"time"
)

// kind is a TOML type, as messages name it.
type kind string

const (
	aText      kind = "text in quotes"
	aNumber    kind = "a whole number"
	aFraction  kind = "a fraction"
	aBoolean   kind = "true or false"
	aDate      kind = "a date"
	aList      kind = "a list"
	aTable     kind = "a table"
	someTables kind = "a list of [[tables]]"
)

// tomlValue is a value as the file gives it. Only the field that fits its kind is set.
type tomlValue struct {
	kind    kind
	text    string
	number  int64
	truth   bool
	moment  time.Time
	items   []tomlValue
	entries map[string]tomlValue
}

// UnmarshalTOML is the one place that meets the library's untyped values.
func (v *tomlValue) UnmarshalTOML(raw any) error {
	*v = valueOf(raw)
	return nil
}

func valueOf(raw any) tomlValue {
	switch raw := raw.(type) {
	case string:
		return tomlValue{kind: aText, text: raw}
	case int64:
		return tomlValue{kind: aNumber, number: raw}
	case float64:
		return tomlValue{kind: aFraction}
	case bool:
		return tomlValue{kind: aBoolean, truth: raw}
	case time.Time:
		return tomlValue{kind: aDate, moment: raw}
	case []any:
		return listOf(aList, raw)
	case []map[string]any:
		return listOf(someTables, raw)
	case map[string]any:
		entries := make(map[string]tomlValue, len(raw))
		for key, entry := range raw {
			entries[key] = valueOf(entry)
		}
		return tomlValue{kind: aTable, entries: entries}
	}
	return tomlValue{}
}

func listOf[Item any](k kind, items []Item) tomlValue {
	list := tomlValue{kind: k}
	for _, item := range items {
		list.items = append(list.items, valueOf(item))
	}
	return list
}

// expect names the kind of value found but never the value, which may be a password.
func (v tomlValue) expect(k kind, want string) error {
	if v.kind == k {
		return nil
	}
	return fmt.Errorf("want %s, found %s", want, v.kind)
}

// String is the same for equal values, and is not TOML.
func (v tomlValue) String() string {
	return fmt.Sprintf("%q %d %t %d %v %v", v.text, v.number, v.truth, v.moment.Unix(), v.items, v.entries)
}
