// Package sorting orders the results of a search as the upstream would, and cuts windows out of them for virtual list
// views. It needs only each entry's name and keys.
package sorting

import (
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// List is the entries of one search. Add them all, then Sort.
type List struct {
	profile *directory.Profile
	manner  *manner
	keys    []key
	rows    []row
	values  []value // for each row as it was added, one for each key
}

type key struct {
	wire.SortKey
	collation
	// holds reports whether the values under a description are the key's. Those of a subtype are not.
	holds func(description []byte) bool
}

type row struct {
	text     string // the DN, and then the entry's attributes if they are kept
	added    int32
	dnLength int32
}

type value struct {
	text    string // prepared by the key's collation
	present bool
}

// NewList returns an empty list, to be ordered by at least one key.
func NewList(profile *directory.Profile, keys []wire.SortKey) *List {
	l := &List{profile: profile, manner: mannerOf(profile)}
	for _, k := range keys {
		kind := profile.Schema.Attribute(k.Attribute)
		known := map[string]bool{}
		holds := func(description []byte) bool {
			is, found := known[string(description)]
			if !found {
				name := string(description)
				is = kind != nil && profile.Schema.Attribute(name) == kind && directory.SameOptions(name, k.Attribute)
				known[name] = is
			}
			return is
		}
		l.keys = append(l.keys, key{k, l.manner.collationFor(profile, kind, k.Rule), holds})
	}
	return l
}

// Attributes returns what Add needs of an entry.
func (l *List) Attributes() []string {
	var names []string
	for _, k := range l.keys {
		names = append(names, k.Attribute)
	}
	return names
}

// Add takes in an entry, and keeps its attributes on request.
func (l *List) Add(e wire.Entry, keep bool) {
	e = e.Joined()
	r := row{added: int32(len(l.rows)), dnLength: int32(len(e.DN))}
	if keep {
		r.text = string(e.DN) + string(e.Attributes)
	} else {
		r.text = string(e.DN)
	}
	for _, k := range l.keys {
		var v value
		for a := range e.All() {
			if k.holds(a.Name) {
				v = l.pick(k, a.Values())
			}
		}
		l.values = append(l.values, v)
	}
	l.rows = append(l.rows, r)
}

func (l *List) valueOf(r row, key int) value { return l.values[int(r.added)*len(l.keys)+key] }

// Kept returns the entry in a place of the list, if it was kept with any attributes.
func (l *List) Kept(place int) (wire.Entry, bool) {
	r := l.rows[place]
	if len(r.text) == int(r.dnLength) {
		return wire.Entry{}, false
	}
	text := []byte(r.text)
	return wire.Entry{DN: text[:r.dnLength:r.dnLength], Attributes: text[r.dnLength:]}, true
}

// pick returns the value by which an entry is sorted: the least, whatever the direction.
func (l *List) pick(k key, values []string) (least value) {
	for _, v := range values {
		if v = k.prepare(v); !least.present || k.compare(v, least.text) < 0 {
			least = value{v, true}
		}
		if l.manner.FirstValue {
			break
		}
	}
	return least
}

// Len returns the number of entries.
func (l *List) Len() int { return len(l.rows) }

// Sort orders the list. Entries that tie stay as they were added.
func (l *List) Sort() {
	slices.SortFunc(l.rows, func(a, b row) int {
		for i := range l.keys {
			if order := l.compare(&l.keys[i], l.valueOf(a, i), l.valueOf(b, i)); order != 0 {
				return order
			}
		}
		return int(a.added - b.added)
	})
}

func (l *List) compare(k *key, a, b value) (order int) {
	switch {
	case a.present && b.present:
		order = k.compare(a.text, b.text)
	case a.present:
		order = -1
	case b.present:
		order = 1
	}
	if k.Reverse && (a.present == b.present || !l.manner.MissingAlwaysLast) {
		return -order
	}
	return order
}

// Names returns the DNs in order.
func (l *List) Names() []string { return names(l.rows) }

func names(rows []row) []string {
	dns := make([]string, len(rows))
	for i, r := range rows {
		dns[i] = r.text[:r.dnLength]
	}
	return dns
}

// Window returns the DNs that a view shows, and where its target is.
func (l *List) Window(view wire.View) ([]string, wire.ViewResult) {
	result := wire.ViewResult{Count: len(l.rows)}
	switch {
	case len(l.rows) == 0:
		return nil, result
	case view.Value != nil:
		first := &l.keys[0]
		index, _ := slices.BinarySearchFunc(l.rows, value{first.prepare(*view.Value), true}, func(r row, target value) int {
			return l.compare(first, l.valueOf(r, 0), target)
		})
		if result.Position = index + 1; l.manner.TargetExists {
			result.Position = min(result.Position, len(l.rows))
		}
	default:
		result.Position, result.Code = l.manner.position(view.Offset, view.Count, len(l.rows))
	}
	if result.Code != wire.Success {
		return nil, result
	}
	from, to := Shown(l.profile, view, result)
	return names(l.rows[from:to]), result
}

// Shown returns the places in a list from which and before which a view shows it, given where its target is.
func Shown(profile *directory.Profile, view wire.View, result wire.ViewResult) (from, to int) {
	target := max(result.Position-1, 0)
	if from = max(target-view.Before, 0); profile.Sorting.NeverEmpty {
		from = min(from, result.Count-1)
	}
	return from, min(target+view.After+1, result.Count)
}
