package groups

import (
	"encoding/binary"
	"iter"
	"slices"
	"strings"
	"sync"

	"ldapd/internal/directory"
)

// record is an entry as one source holds it. Its values are packed into one string, which keeps
// a million of them small and gives the garbage collector nothing to scan.
type record struct {
	layout *layout
	id     uint32 // shared by the entry's records in other sources
	dn     string
	key    directory.Key
	uuid   string // the raw entryUUID or objectGUID, if any
	// packed has a field for each attribute of the layout, and within that a field for each value.
	packed string
}

// DN returns the name in the upstream's spelling.
func (r *record) DN() string { return r.dn }

// Key returns the normalized name.
func (r *record) Key() directory.Key { return r.key }

// Values returns the values of an attribute that is named in lower case.
func (r *record) Values(attribute string) []string {
	var values []string
	for value := range fields(r.field(attribute)) {
		values = append(values, value)
	}
	return values
}

func (r *record) first(attribute string) string {
	value, _ := cutField(r.field(attribute))
	return value
}

// field returns the packed values of an attribute. A nil record has none.
func (r *record) field(attribute string) string {
	if r == nil {
		return ""
	}
	slot, loaded := r.layout.slots[attribute]
	if !loaded {
		return ""
	}
	field, rest := cutField(r.packed)
	for range slot {
		field, rest = cutField(rest)
	}
	return field
}

// without returns a copy that lacks some values of an attribute.
func (r *record) without(attribute string, unwanted func(value string) bool) *record {
	var packed, kept []byte
	for value := range fields(r.field(attribute)) {
		if !unwanted(value) {
			kept = appendField(kept, value)
		}
	}
	for _, name := range r.layout.attributes {
		if name == attribute {
			packed = appendField(packed, kept)
		} else {
			packed = appendField(packed, r.field(name))
		}
	}
	changed := *r
	changed.packed = string(packed)
	return &changed
}

// name cannot fail, since the DN was parsed before it was stored.
func (r *record) name() directory.DN { return directory.MustDN(r.dn) }

func (r *record) equal(other *record) bool {
	if r == nil || other == nil {
		return r == other
	}
	return r.dn == other.dn && r.uuid == other.uuid && r.packed == other.packed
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

// layout says which attributes the records of a source hold, and how they are indexed.
type layout struct {
	profile    *directory.Profile
	attributes []string
	slots      map[string]int // the position of each attribute
	indexes    []attributeIndex
	targets    sync.Map // caches slotsFor
}

func newLayout(profile *directory.Profile, attributes []string) *layout {
	l := &layout{profile: profile, slots: map[string]int{}}
	for _, attribute := range attributes {
		if !l.has(attribute) {
			l.slots[attribute] = len(l.attributes)
			l.attributes = append(l.attributes, attribute)
		}
	}
	return l
}

func (l *layout) has(attribute string) bool {
	_, found := l.slots[attribute]
	return found
}

// slotsFor returns the attributes that values sent under a description belong to.
// As in a filter, "cn;lang-ja" counts as "cn" and as "name".
func (l *layout) slotsFor(description string) []int {
	cached, _ := l.targets.Load(description)
	if slots, found := cached.([]int); found {
		return slots
	}
	var slots []int
	for slot, attribute := range l.attributes {
		if strings.EqualFold(attribute, description) || l.profile.Schema.Select([]string{attribute}).Includes(description) {
			slots = append(slots, slot)
		}
	}
	l.targets.Store(strings.Clone(description), slots)
	return slots
}

// pack returns the record of an entry: known if that says the same, or else a new one that
// shares no memory with the entry.
func (l *layout) pack(entry *directory.Entry, known *record) *record {
	var space [512]byte
	packed := l.appendValues(space[:0], entry)
	dn, key, uuid := entry.DN.String(), entry.DN.Key(), entry.First(l.profile.IDAttribute())
	if known != nil && known.dn == dn && known.uuid == uuid {
		if known.packed == string(packed) {
			return known
		}
		return &record{layout: l, dn: known.dn, key: known.key, uuid: known.uuid, packed: string(packed)}
	}
	r := &record{layout: l, dn: strings.Clone(dn), uuid: strings.Clone(uuid), packed: string(packed)}
	if r.key = directory.Key(r.dn); r.key != key {
		r.key = directory.Key(strings.Clone(string(key)))
	}
	return r
}

func (l *layout) appendValues(packed []byte, entry *directory.Entry) []byte {
	targets := make([][]int, 0, 16)
	for _, attribute := range entry.Attributes {
		targets = append(targets, l.slotsFor(attribute.Name))
	}
	field := make([]byte, 0, 256)
	for slot := range l.attributes {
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
