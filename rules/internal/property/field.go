package property

import (
	"errors"
	"strconv"
	"strings"
)

// Source is where the values of a Field come from.
type Source uint8

// These read an entry.
const (
	FromAttribute Source = iota
	FromParts            // the attributes of a complex property
	FromAddress          // the attributes that together make an entry's one address
	FromSelf             // the entry itself, as a reference, a unit or an object ID
	FromUnits
	FromParent // the unit above a unit
	FromGroups
	FromMover
)

// These read a value of the field before them.
const (
	FromValue Source = iota + FromMover + 1 // that value itself
	FromTag                                 // the type of a complex value
	FromJSON                                // a member of a JSON object
)

// Derivation turns a stored value into the one that rules see.
type Derivation uint8

// The derivations.
const (
	AsStored  Derivation = iota
	LocalPart            // of a mail address
	GUIDText
	SIDText
	Base64
	Enabled  // from userAccountControl
	Unlocked // from nsAccountLock, which most accounts lack
	Bit      // whether the lowest bit of a number is set; Bit+n asks for bit n
)

// Field is one step of a property: where values come from, and their type.
type Field struct {
	Source Source
	Type   Type
	// Attribute is in lower case. With FromJSON it is the member's name.
	Attribute string
	Parts     []Part
	Derive    Derivation
	Respell   Spelling
	// Layout is how dates and times are stored. See ReadMoment.
	Layout          string
	List, CaseExact bool
	// Prefix, before the name of a part, gives the property that holds it.
	Prefix string
}

// Part is the attribute that holds one type of a complex property.
type Part struct{ Tag, Attribute string }

// ReadsEntry reports whether the field reads an entry, so that a reference
// before it must be followed.
func (f Field) ReadsEntry() bool { return f.Source <= FromMover }

// Chain is a dotted name, resolved. It is never empty.
type Chain []Field

// Last returns the field that gives the values.
func (c Chain) Last() Field { return c[len(c)-1] }

// Signature is the same for chains that read the same values in the same way.
func (c Chain) Signature() string {
	var signature []byte
	for _, f := range c {
		signature = append(signature, byte(f.Source), byte(f.Type), byte(f.Derive), byte(f.Respell))
		signature = strconv.AppendQuote(strconv.AppendQuote(signature, f.Attribute), f.Layout)
		for _, part := range f.Parts {
			signature = strconv.AppendQuote(strconv.AppendQuote(signature, part.Tag), part.Attribute)
		}
	}
	return string(signature)
}

// Holder is the kind of entry on which a name is looked up.
type Holder uint8

// User also stands for whatever a reference or a relation leads to.
const (
	User Holder = iota
	Device
	Unit
)

// Dialect is how one language looks names up.
type Dialect struct {
	Syntax     string
	ExactNames bool
}

// Fault says why a name cannot be used, and how to mend that.
type Fault struct{ Message, Suggestion string }

// Err returns the fault as an error, for a name that is not part of a rule.
func (f *Fault) Err() error {
	return errors.New(strings.TrimSuffix(f.Message+"; "+f.Suggestion, "; "))
}
