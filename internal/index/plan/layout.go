package plan

import (
	"strings"
	"sync"

	"ldapd/internal/common/directory"
)

// Layout says which attributes the records of a source hold, and how they are indexed.
type Layout struct {
	Profile    *directory.Profile
	Attributes []string
	slots      map[string]int // the position of each attribute
	Indexes    []AttributeIndex
	targets    sync.Map // caches slotsFor
}

func newLayout(profile *directory.Profile, attributes []string) *Layout {
	l := &Layout{Profile: profile, slots: map[string]int{}}
	for _, attribute := range attributes {
		if !l.has(attribute) {
			l.slots[attribute] = len(l.Attributes)
			l.Attributes = append(l.Attributes, attribute)
		}
	}
	return l
}

// Slot returns the position of an attribute, if the layout has it.
func (l *Layout) Slot(attribute string) (int, bool) {
	slot, found := l.slots[attribute]
	return slot, found
}

func (l *Layout) has(attribute string) bool {
	_, found := l.slots[attribute]
	return found
}

// SlotsFor returns the attributes that values sent under a description belong to.
// As in a filter, "cn;lang-ja" counts as "cn" and as "name".
func (l *Layout) SlotsFor(description string) []int {
	cached, _ := l.targets.Load(description)
	if slots, found := cached.([]int); found {
		return slots
	}
	var slots []int
	for slot, attribute := range l.Attributes {
		if strings.EqualFold(attribute, description) || l.Profile.Schema.Select([]string{attribute}).Includes(description) {
			slots = append(slots, slot)
		}
	}
	l.targets.Store(strings.Clone(description), slots)
	return slots
}
