package ledger

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/terminal"
	"ldapd/internal/index/brake"
)

// Hold is the changes that wait for one cause, in any group. It never changes.
type Hold struct {
	// Since is when the brake caught. Began and Last are when the first and the latest of its changes came.
	Since, Began, Last time.Time
	// Lingers is set if nobody waits, but only a server that may lag has said so.
	Lingers bool
	Cause   brake.Cause
	// Excess is where the brake caught, and Count the most changes that it has counted there.
	brake.Excess
	Count int
	// Waiting is what a release would do. Passed had the same cause, and came before the brake caught.
	Waiting, Passed brake.Delta
	// Labels has the groups of both, some of which may not exist.
	Labels map[string]Label
	// Changes is Waiting with the causes in words. A Book fills it in.
	Changes []Change
}

// HasCauseOf reports whether two holds are one, at different times or in different copies.
func (h *Hold) HasCauseOf(other *Hold) bool {
	return h.Cause != nil && slices.Equal(h.Cause, other.Cause)
}

// Blank returns the hold without its people.
func (h Hold) Blank() *Hold {
	h.Waiting, h.Passed, h.Labels, h.Changes = nil, nil, nil, nil
	return &h
}

// Label names a group, and gives the key of its table.
type Label struct{ Name, Table string }

// OtherServer is the subject of the hold on access that had ended, and that a server which may lag gives back.
const OtherServer = "(other server)"

// Release is an admin's word that some changes to the groups of a table may pass. Without By it is no admin's: another copy
// let them through before its brake caught.
type Release struct {
	ID        int64
	Table, By string
	Covers    brake.Delta
}

// HeldTable is the part of all holds that concerns one [[group]] table.
type HeldTable struct {
	Key, Name string
	Since     time.Time
	// Error says why the rule cannot be evaluated, if that is what has happened.
	Error           string
	Waiting, Passed brake.Delta
	// Holds are those in which its changes wait.
	Holds []*Hold

	reasons []string
	changes []Change
	labels  map[string]Label
}

// Reason says which limit is passed.
func (t *HeldTable) Reason() string { return strings.Join(t.reasons, "; ") }

// HeldTables returns the tables in which changes wait, by name. What has passed to a table in which none waits is
// listed with the first that has the same cause.
func (m *Memory) HeldTables() []*HeldTable {
	byKey := map[string]*HeldTable{}
	for _, h := range m.Holds {
		if len(h.Changes) == 0 {
			continue
		}
		var parts []*HeldTable
		for _, c := range h.Changes {
			key := h.Labels[c.Group].Table
			if byKey[key] == nil {
				byKey[key] = &HeldTable{Key: key, Name: m.tableName(key), Since: h.Since, Waiting: brake.Delta{}, Passed: brake.Delta{}, labels: map[string]Label{}}
			}
			if byKey[key].add(c); !slices.Contains(parts, byKey[key]) {
				parts = append(parts, byKey[key])
			}
		}
		for _, t := range parts {
			t.Holds, t.reasons = append(t.Holds, h), append(t.reasons, m.ReasonFor(h, t.Key))
			maps.Copy(t.labels, h.Labels)
		}
		for group, f := range h.Passed {
			t := parts[max(0, slices.IndexFunc(parts, func(t *HeldTable) bool { return t.Key == h.Labels[group].Table }))]
			t.Passed.Add(group, true, f.Joins)
			t.Passed.Add(group, false, f.Leaves)
		}
	}
	return slices.SortedFunc(maps.Values(byKey), func(a, b *HeldTable) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Key, b.Key)) })
}

func (m *Memory) tableName(key string) string {
	if table := m.Tables[key]; table != nil {
		return table.Name
	}
	return "a group that is gone"
}

func (t *HeldTable) add(c Change) {
	t.changes = append(t.changes, c)
	if t.Waiting.Add(c.Group, c.Joined, c.People); c.Cause.Kind == ByError {
		t.Error = strings.TrimPrefix(c.Cause.Text, cannotBeEvaluated)
	}
}

// ReasonFor says why changes to a table wait in a hold.
func (m *Memory) ReasonFor(h *Hold, table string) string {
	if table != h.Table && !h.Cause.Concerns(OtherServer) {
		return "its changes have the same cause as a mass change to " + m.tableName(h.Table)
	}
	return h.Reason()
}

// Reason says why the brake caught.
func (h *Hold) Reason() string {
	if h.Cause.Concerns(OtherServer) {
		return "another server, which may lag behind, gives back access that had ended"
	}
	change := terminal.Count(h.Count, "leave")
	if h.Joined {
		change = terminal.Count(h.Count, "join")
	}
	return fmt.Sprintf("%s against %s would pass both %s and %d%%", change, terminal.Count(h.Members, "member"),
		terminal.Number(h.Limits.Count), h.Limits.Percent)
}

// HasGroup reports whether changes wait in a group whose name passes a test.
func (t *HeldTable) HasGroup(isName func(string) bool) bool {
	return slices.ContainsFunc(t.changes, func(c Change) bool { return isName(t.labels[c.Group].Name) })
}

// Wish is someone's joining or leaving, which waits in a hold or came before it.
type Wish struct {
	Group    string // its name
	GroupKey string
	Number   uint32
	Person   Person
	Joined   bool
	Cause    Cause
}

// Wishes returns what a release would do: the leaves and then the joins, by group and login.
func (t *HeldTable) Wishes(roll *Roll) []Wish { return wishes(t.changes, t.labels, roll) }

// Wishes returns all that waits in the hold.
func (h *Hold) Wishes(roll *Roll) []Wish { return wishes(h.Changes, h.Labels, roll) }

// PassedWishes is Wishes for what has Passed. The history has their causes.
func (t *HeldTable) PassedWishes(roll *Roll) []Wish {
	return wishes(changesIn(t.Passed), t.labels, roll)
}

// PassedWishes returns what came before the brake caught.
func (h *Hold) PassedWishes(roll *Roll) []Wish { return wishes(changesIn(h.Passed), h.Labels, roll) }

func changesIn(delta brake.Delta) (changes []Change) {
	for group, f := range delta {
		changes = append(changes, Change{Group: group, People: f.Leaves}, Change{Group: group, Joined: true, People: f.Joins})
	}
	return changes
}

func wishes(changes []Change, labels map[string]Label, roll *Roll) []Wish {
	var leaves, joins []Wish
	for _, c := range changes {
		for number := range roaring.Values(c.People) {
			if wish := (Wish{labels[c.Group].Name, c.Group, number, roll.Person(number), c.Joined, c.Cause}); c.Joined {
				joins = append(joins, wish)
			} else {
				leaves = append(leaves, wish)
			}
		}
	}
	for _, wishes := range [][]Wish{leaves, joins} {
		slices.SortFunc(wishes, func(a, b Wish) int {
			return cmp.Or(cmp.Compare(a.Group, b.Group), cmp.Compare(a.Person.Login, b.Person.Login), cmp.Compare(a.Number, b.Number))
		})
	}
	return append(leaves, joins...)
}
