package groups

import (
	"strings"
	"sync"

	"ldapd/internal/directory"
)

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

// slot returns the position of an attribute, if the layout has it.
func (l *layout) slot(attribute string) (int, bool) {
	slot, found := l.slots[attribute]
	return slot, found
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
