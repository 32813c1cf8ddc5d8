package property

import (
	"slices"

	"ldapd/internal/common/directory"
)

// Type says how the values of a property are read and compared.
type Type uint8

// The types that a setting can name.
const (
	// Untyped values take their type from what they are compared with. They are
	// the fields of JSON, and any attribute when there is no schema to ask.
	Untyped Type = iota
	String
	Number
	Boolean
	Date
	Time
	Reference
	DaysSince
	JSON
	Right
	Complex
)

// The types that only the schema and the built-in names give.
const (
	Binary Type = iota + Complex + 1
	Organization
	Group
	// Identity is an entry's object ID, which also equals its DN and its login.
	Identity
)

var typeNames = []string{
	"", "string", "number", "boolean", "date", "time", "reference", "days_since", "json", "right", "complex",
	"binary", "organization", "group", "object ID",
}

func (t Type) String() string { return typeNames[t] }

func settableTypes() []string { return typeNames[String : Complex+1] }

func typeNamed(name string) (Type, bool) {
	i := slices.Index(typeNames[:Complex+1], name)
	return Type(max(i, 0)), i >= 0
}

var typesByKind = map[directory.Kind]Type{
	directory.KindString: String, directory.KindInteger: Number, directory.KindBoolean: Boolean,
	directory.KindTime: Time, directory.KindDN: Reference, directory.KindBinary: Binary,
}
