// Package sorting orders the results of a search as the upstream would, and cuts windows out of them for virtual list
// views. It keeps only each entry's name and keys.
package sorting

import (
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// List is the entries of one search. Add them all, then Sort.
type List struct {
	manner *manner
	keys   []key
	rows   []row
}

type key struct {
	wire.SortKey
	collation
	// holds reports whether the values under a description are the key's. Those of a subtype are not.
	holds func(description string) bool
}

type row struct {
	dn     string
	values []value // one for each key
}

type value struct {
	text    string // prepared by the key's collation
	present bool
}

// NewList returns an empty list, to be ordered by at least one key.
func NewList(profile *directory.Profile, keys []wire.SortKey) *List {
	l := &List{manner: mannerOf(profile)}
	for _, k := range keys {
		kind := profile.Schema.Attribute(k.Attribute)
		holds := func(description string) bool {
			return kind != nil && profile.Schema.Attribute(description) == kind && directory.SameOptions(description, k.Attribute)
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

// Add takes in an entry.
func (l *List) Add(e wire.Entry) {
	r := row{string(e.DN), make([]value, len(l.keys))}
	for a := range e.Joined().All() {
		for i, k := range l.keys {
			if k.holds(string(a.Name)) {
				r.values[i] = l.pick(k, a.Values())
			}
		}
	}
	l.rows = append(l.rows, r)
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
	slices.SortStableFunc(l.rows, func(a, b row) int {
		for i, k := range l.keys {
			if order := l.compare(k, a.values[i], b.values[i]); order != 0 {
				return order
			}
		}
		return 0
	})
}

func (l *List) compare(k key, a, b value) (order int) {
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
		dns[i] = r.dn
	}
	return dns
}

// Receipt returns the controls by which the upstream would say that it has sorted.
func (l *List) Receipt() wire.Controls {
	if l.manner.Silent {
		return nil
	}
	return wire.Controls{wire.Outcome(wire.OIDSortResult, wire.Success)}
}

// Window returns the DNs that a view shows, and where its target is.
func (l *List) Window(view wire.View) ([]string, wire.ViewResult) {
	result := wire.ViewResult{Count: len(l.rows)}
	switch {
	case len(l.rows) == 0:
		return nil, result
	case view.Value != nil:
		first := l.keys[0]
		index, _ := slices.BinarySearchFunc(l.rows, value{first.prepare(*view.Value), true}, func(r row, target value) int {
			return l.compare(first, r.values[0], target)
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
	target := max(result.Position-1, 0)
	from := max(target-view.Before, 0)
	if l.manner.NeverEmpty {
		from = min(from, len(l.rows)-1)
	}
	return names(l.rows[from:min(target+view.After+1, len(l.rows))]), result
}
