package wire

import (
	"bytes"
	"iter"
	"slices"

	"ldapd/internal/common/directory"
)

// Entry is a search result entry whose attributes are still encoded.
type Entry struct {
	DN         []byte
	Attributes []byte
	// Shared holds further attributes that were encoded once for many replies. They never change.
	Shared   [][]byte
	Controls Controls
}

// SplitEntry finds the name and the attributes in an entry's message, and refers to its bytes.
func SplitEntry(m Message) (Entry, error) {
	d := decoder[[]byte]{rest: m.Body}
	e := Entry{DN: d.take(tagString), Attributes: d.take(tagSequence), Controls: m.Controls}
	return e, d.err()
}

// EncodeEntry encodes every attribute of an entry.
func EncodeEntry(e *directory.Entry) Entry {
	encoded := Entry{DN: []byte(e.DN.String())}
	for _, a := range e.Attributes {
		encoded.Attributes = AppendAttribute(encoded.Attributes, a.Name, a.Values)
	}
	return encoded
}

// Clone returns an entry that may be kept.
func (e Entry) Clone() Entry {
	return Entry{bytes.Clone(e.DN), bytes.Clone(e.Attributes), e.Shared, e.Controls}
}

// Size returns how many bytes the entry takes, roughly.
func (e Entry) Size() int {
	const overhead = 128
	size := overhead + len(e.DN) + len(e.Attributes)
	for _, attribute := range e.Shared {
		size += len(attribute)
	}
	for _, control := range e.Controls {
		size += len(control.Value)
	}
	return size
}

// Joined returns the entry with its Shared attributes among its own.
func (e Entry) Joined() Entry {
	if len(e.Shared) > 0 {
		e.Attributes, e.Shared = slices.Concat(append([][]byte{e.Attributes}, e.Shared...)...), nil
	}
	return e
}

// Message encodes the whole entry, with its controls.
func (e Entry) Message(id int) Message {
	body := appendElement(appendElement(nil, tagString, e.DN), tagSequence, e.Joined().Attributes)
	return Message{ID: id, Op: OpSearchEntry, Body: body, Controls: e.Controls}
}

// Decode takes the entry apart. Its name and values are all parts of one string, so keeping one keeps them all.
func (e Entry) Decode() (*directory.Entry, error) {
	text := string(e.DN) + string(e.Attributes)
	for _, attribute := range e.Shared {
		text += string(attribute)
	}
	dn, err := directory.ParseDN(text[:len(e.DN)])
	if err != nil {
		return nil, err
	}
	d := decoder[string]{rest: text[len(e.DN):]}
	entry := &directory.Entry{DN: dn, Attributes: make([]directory.Attribute, 0, count(d))}
	values := make([]string, 0, cap(entry.Attributes)+2)
	for d.more() {
		fields := d.enter(tagSequence)
		name, set, first := fields.take(tagString), fields.enter(tagSet), len(values)
		for set.more() {
			values = append(values, set.take(tagString))
		}
		entry.Attributes = append(entry.Attributes, directory.Attribute{Name: name, Values: slices.Clip(values[first:])})
		fields.leave(set)
		d.leave(fields)
	}
	return entry, d.err()
}

// EncodedAttribute is one attribute of an Entry.
type EncodedAttribute struct {
	Name  []byte
	Whole []byte // as it stands in Entry.Attributes
	set   []byte
}

// All yields the entry's own attributes, up to the first that is malformed.
func (e Entry) All() iter.Seq[EncodedAttribute] {
	return func(yield func(EncodedAttribute) bool) {
		for d := (decoder[[]byte]{rest: e.Attributes}); d.more(); {
			before := d.rest
			fields := d.enter(tagSequence)
			a := EncodedAttribute{fields.take(tagString), before[:len(before)-len(d.rest)], fields.take(tagSet)}
			if fields.failed || !yield(a) {
				return
			}
		}
	}
}

// Values decodes the attribute's values.
func (a EncodedAttribute) Values() []string {
	var values []string
	for d := (decoder[string]{rest: string(a.set)}); d.more(); {
		values = append(values, d.take(tagString))
	}
	return values
}

// After returns the attribute with the values of an earlier piece, which may be nil. slapd sends an attribute in
// pieces if "slapadd -q" found its lines apart.
func (a EncodedAttribute) After(earlier *EncodedAttribute) *EncodedAttribute {
	if earlier != nil {
		a.Whole, a.set = slices.Concat(earlier.Whole, a.Whole), slices.Concat(earlier.set, a.set)
	}
	return &a
}

// AppendAttribute encodes an attribute for Entry.Attributes or Entry.Shared.
func AppendAttribute(b []byte, name string, values []string) []byte {
	setSize := 0
	for _, value := range values {
		setSize += elementSize(len(value))
	}
	size := elementSize(len(name)) + elementSize(setSize)
	b = appendHeader(slices.Grow(b, elementSize(size)), tagSequence, size)
	b = appendHeader(appendElement(b, tagString, name), tagSet, setSize)
	for _, value := range values {
		b = appendElement(b, tagString, value)
	}
	return b
}

// AppendStart encodes the message of an entry without controls up to its Shared attributes, which must follow.
func (e Entry) AppendStart(b []byte, id int) []byte {
	listSize := len(e.Attributes)
	for _, attribute := range e.Shared {
		listSize += len(attribute)
	}
	bodySize := elementSize(len(e.DN)) + elementSize(listSize)
	b = appendHeader(b, tagSequence, elementSize(integerWidth(id))+elementSize(bodySize))
	b = appendHeader(appendInteger(b, tagInteger, id), byte(OpSearchEntry), bodySize)
	b = appendHeader(appendElement(b, tagString, e.DN), tagSequence, listSize)
	return append(b, e.Attributes...)
}
