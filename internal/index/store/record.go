package store

import (
	"encoding/binary"
	"iter"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
)

// Record is an entry as one source holds it. Its values are packed into one string, which keeps
// a million of them small and gives the garbage collector nothing to scan.
type Record struct {
	layout *plan.Layout
	id     uint32 // shared by the entry's records in other sources
	dn     string
	key    directory.Key
	uuid   string // the raw entryUUID or objectGUID, if any
	// packed has a field for each attribute of the layout, and within that a field for each value.
	packed string
	// hidden has a field for each attribute that could not be read.
	hidden string
}

// DN returns the name in the upstream's spelling.
func (r *Record) DN() string { return r.dn }

// Key returns the normalized name.
func (r *Record) Key() directory.Key { return r.key }

// ID returns the number that the entry has in the store.
func (r *Record) ID() uint32 { return r.id }

// UUID returns the raw entryUUID or objectGUID, if any.
func (r *Record) UUID() string { return r.uuid }

// Attributes returns the names of those that the record's source loads.
func (r *Record) Attributes() []string { return r.layout.Attributes }

// Each yields the values of an attribute. A nil record has none.
func (r *Record) Each(attribute string) iter.Seq[string] { return fields(r.Packed(attribute)) }

// Values returns the values of an attribute that is named in lower case.
func (r *Record) Values(attribute string) []string {
	var values []string
	for value := range fields(r.Packed(attribute)) {
		values = append(values, value)
	}
	return values
}

// First returns the first value of an attribute, or "".
func (r *Record) First(attribute string) string {
	value, _ := cutField(r.Packed(attribute))
	return value
}

// Packed returns the packed values of an attribute. A nil record has none.
func (r *Record) Packed(attribute string) string {
	if r == nil {
		return ""
	}
	slot, loaded := r.layout.Slot(attribute)
	if !loaded {
		return ""
	}
	field, rest := cutField(r.packed)
	for range slot {
		field, rest = cutField(rest)
	}
	return field
}

// Without returns a copy that lacks some values of an attribute.
func (r *Record) Without(attribute string, unwanted func(value string) bool) *Record {
	var packed, kept []byte
	for value := range fields(r.Packed(attribute)) {
		if !unwanted(value) {
			kept = appendField(kept, value)
		}
	}
	for _, name := range r.layout.Attributes {
		if name == attribute {
			packed = appendField(packed, kept)
		} else {
			packed = appendField(packed, r.Packed(name))
		}
	}
	changed := *r
	changed.packed = string(packed)
	return &changed
}

// ParsedDN returns both forms of the name.
func (r *Record) ParsedDN() directory.DN { return directory.Rejoin(r.dn, r.key) }

// Equal reports whether two records say the same. Either may be nil.
func (r *Record) Equal(other *Record) bool {
	if r == nil || other == nil {
		return r == other
	}
	return r.dn == other.dn && r.uuid == other.uuid && r.packed == other.packed && r.hidden == other.hidden
}

// cutField splits off the first field: a varint length, then that many bytes.
func cutField(packed string) (field, rest string) {
	size := 0
	for i := range len(packed) {
		size |= int(packed[i]&0x7f) << (7 * i)
		if packed[i] < 0x80 {
			return packed[i+1 : i+1+size], packed[i+1+size:]
		}
	}
	return "", ""
}

func fields(packed string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for rest := packed; rest != ""; {
			var field string
			if field, rest = cutField(rest); !yield(field) {
				return
			}
		}
	}
}

func appendField[Text string | []byte](packed []byte, field Text) []byte {
	return append(binary.AppendUvarint(packed, uint64(len(field))), field...)
}

// Pack returns the record of an entry: known if that says the same, or else a new one that
// shares no memory with the entry.
func Pack(l *plan.Layout, entry *directory.Entry, known *Record) *Record {
	var space [512]byte
	packed := appendValues(l, space[:0], entry)
	dn, key, uuid := entry.DN.String(), entry.DN.Key(), entry.First(l.Profile.IDAttribute())
	if known != nil && known.dn == dn && known.uuid == uuid {
		if known.packed == string(packed) && known.hidden == "" {
			return known
		}
		return &Record{layout: l, dn: known.dn, key: known.key, uuid: known.uuid, packed: string(packed)}
	}
	r := &Record{layout: l, dn: strings.Clone(dn), uuid: strings.Clone(uuid), packed: string(packed)}
	if r.key = directory.Key(r.dn); r.key != key {
		r.key = directory.Key(strings.Clone(string(key)))
	}
	return r
}

func appendValues(l *plan.Layout, packed []byte, entry *directory.Entry) []byte {
	targets := make([][]int, 0, 16)
	for _, attribute := range entry.Attributes {
		targets = append(targets, l.SlotsFor(attribute.Name))
	}
	field := make([]byte, 0, 256)
	for slot := range l.Attributes {
		field = field[:0]
		for i, attribute := range entry.Attributes {
			if slices.Contains(targets[i], slot) {
				for _, value := range attribute.Values {
					field = appendField(field, value)
				}
			}
		}
		packed = appendField(packed, field)
	}
	return packed
}

// Identity survives a rename, if the upstream has identifiers.
func (r *Record) Identity() string {
	if r.uuid != "" {
		return r.uuid
	}
	return string(r.key)
}

// InMemberOf says whether the upstream's set-up puts a stored group in its members' memberOf.
func (r *Record) InMemberOf() directory.Truth {
	profile := r.layout.Profile
	if len(profile.MemberOf.Kept) == 0 {
		return directory.Undefined
	}
	group := &directory.Entry{DN: r.ParsedDN()}
	group.Add("objectClass", r.Values(plan.AttrClass)...)
	return profile.KeepsMemberOf(group, slices.DeleteFunc(slices.Clone(directory.DNLists), func(list string) bool { return r.Packed(strings.ToLower(list)) == "" }))
}

// NameOnly returns the record of an entry of which nothing but the name is known.
func NameOnly(key directory.Key) *Record { return &Record{layout: &plan.Layout{}, key: key} }

// Targets returns the DNs that rules may follow from a record.
func (r *Record) Targets(p *plan.Plan) []directory.DN {
	var dns []directory.DN
	for _, attribute := range p.Reads.Follows {
		for value := range r.Each(attribute) {
			if dn, ok := directory.AsDN(value); ok {
				dns = append(dns, dn)
			}
		}
	}
	return dns
}
