package evaluate

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/plan"
	"ldapd/rules"
)

// Claim is one for_each value's wish for a group. Several may want the same DN: spellings of one
// value, which share the group, or different values, which collide.
type Claim struct {
	definition *plan.Definition
	Value      rules.Value
	dn         directory.DN
	Holders    *roaring.Bitmap // the subjects who have the value
	Selection
}

// valueChange holds the dirty subjects who had a value, and those who have it now.
type valueChange struct{ had, have *roaring.Bitmap }

// evaluateFamily drafts the groups of a for_each. changed says how much of its outcome has.
func (t *Transaction) evaluateFamily(d *plan.Definition, dirty *roaring.Bitmap, changed amount) {
	if t.first {
		dirty = t.next.Held(d.Population)
	} else if t.resighted(d) { // an adopted group's members are on no stored list that could have touched them
		dirty = roaring.Or(dirty, t.next.Held(d.Population))
	}
	changes := valueChanges{}
	changes.gather(t.prev, d, dirty, func(c valueChange) *roaring.Bitmap { return c.had })
	changes.gather(t.next, d, dirty, func(c valueChange) *roaring.Bitmap { return c.have })

	unsettled := map[directory.Key]struct{}{}
	for value, change := range changes {
		dn := t.next.Plan.GroupDN(d, d.FillIn(d.Name, value))
		if t.moveHolders(&Claim{definition: d, Value: value, dn: dn, Holders: cow.Nobody}, change) || changed == dirtyOnly {
			unsettled[dn.Key()] = struct{}{}
		}
	}
	for _, c := range t.claimsToReview(d, unsettled, changed == whole || d.Needs.Value) {
		if t.review(*c, dirty) || changed == whole {
			unsettled[c.dn.Key()] = struct{}{}
		}
	}
	for key := range unsettled {
		t.settle(key)
	}
}

type valueChanges map[rules.Value]valueChange

func (changes valueChanges) gather(w *World, d *plan.Definition, ids *roaring.Bitmap, side func(valueChange) *roaring.Bitmap) {
	for id := range roaring.Values(ids) {
		for _, value := range w.ValuesOf(d, id) {
			change, found := changes[value]
			if !found {
				change = valueChange{roaring.New(), roaring.New()}
				changes[value] = change
			}
			side(change).Add(id)
		}
	}
}

// ValuesOf returns a subject's for_each values, but for blank ones, which can name nothing.
func (w *World) ValuesOf(d *plan.Definition, id uint32) []rules.Value {
	r := w.Record(d.Population, id)
	if r == nil {
		return nil
	}
	return slices.DeleteFunc(d.Reader.Values(w, w.Entry(r), d.Subtree), func(value rules.Value) bool {
		return strings.TrimSpace(value.Text) == ""
	})
}

// moveHolders applies a change to the claim like c, or to c if there is none yet.
// It reports whether the holders are others than before.
func (t *Transaction) moveHolders(c *Claim, change valueChange) bool {
	if change.had.Equals(change.have) {
		return false
	}
	claims, _ := t.next.claims.Get(c.dn.Key())
	if i := slices.IndexFunc(claims, c.sameOrigin); i >= 0 {
		*c = *claims[i]
	}
	c.Holders = cow.Replace(c.Holders, change.had, change.have)
	t.setClaim(c)
	return true
}

func (c *Claim) sameOrigin(other *Claim) bool {
	return c.definition == other.definition && c.Value == other.Value
}

// setClaim stores a claim, or withdraws it if nobody has its value. The order of the claims to
// a DN does not depend on their history, so every copy of ldapd spells the group alike.
func (t *Transaction) setClaim(c *Claim) {
	claims, _ := t.next.claims.Get(c.dn.Key())
	claims = slices.DeleteFunc(slices.Clone(claims), c.sameOrigin)
	if !c.Holders.IsEmpty() {
		claims = append(claims, c)
	}
	slices.SortFunc(claims, func(a, b *Claim) int {
		return cmp.Or(cmp.Compare(a.definition.Index, b.definition.Index),
			cmp.Compare(a.Value.Text, b.Value.Text), cmp.Compare(a.Value.ID, b.Value.ID))
	})
	if len(claims) == 0 {
		t.next.claims.Delete(t.edition, c.dn.Key())
	} else {
		t.next.claims.Set(t.edition, c.dn.Key(), claims)
	}
}

// claimsToReview returns all of a definition's claims, or only those to some DNs.
func (t *Transaction) claimsToReview(d *plan.Definition, keys map[directory.Key]struct{}, all bool) []*Claim {
	var found []*Claim
	if all {
		for _, claims := range t.next.claims.All() {
			found = append(found, claims...)
		}
	} else {
		for key := range keys {
			claims, _ := t.next.claims.Get(key)
			found = append(found, claims...)
		}
	}
	return slices.DeleteFunc(found, func(c *Claim) bool { return c.definition != d })
}

// review brings the selection of a claim up to date, and reports whether it may have changed.
func (t *Transaction) review(c Claim, dirty *roaring.Bitmap) bool {
	switch d := c.definition; {
	case d.Needs.Value:
		until := c.until
		if t.reselect(d, c.Value, &c.Selection, dirty) == unchanged && c.until.Equal(until) {
			return false
		}
	case d.Program == nil:
		c.Selection = Selection{members: c.Holders, unknown: cow.Nobody}
	default:
		c.Selection = t.next.outcomes.Get(d.Index).Selection
		c.members, c.unknown = roaring.And(c.members, c.Holders), roaring.And(c.unknown, c.Holders)
	}
	revised := c
	t.setClaim(&revised)
	return true
}

// settle drafts the generated group at a DN from the claims to it.
// They yield to a named group and to a real entry.
func (t *Transaction) settle(key directory.Key) {
	if t.next.Plan.Named[key] != nil || t.next.adoptions.at[key] != nil {
		return
	}
	claims, _ := t.next.claims.Get(key)
	if len(claims) == 0 || t.next.NeighbourAt(claims[0].dn) != nil {
		t.draft(key, nil)
		return
	}
	first := claims[0]
	d := first.definition
	group := &Group{Name: d.FillIn(d.Name, first.Value), Description: d.FillIn(d.Description, first.Value), DN: first.dn, Definition: d}
	group.Attributes = t.next.Plan.AttributesFor(d, first.Value)
	t.draft(key, t.next.outcomes.Get(d.Index).fill(group, merge(claims)))
}

// ErrCollision breaks a generated group.
var ErrCollision = errors.New("two for_each values give the same name")

// merge joins the spellings of one value. Different values must never share members, and
// neither may win the name, since anyone might choose such a value.
func merge(claims []*Claim) Selection {
	first := claims[0]
	merged := first.Selection
	for _, c := range claims[1:] {
		if c.definition != first.definition || !sameMeaning(c.Value, first.Value) {
			err := fmt.Errorf("%w: %s and %s", ErrCollision, first.describe(c), c.describe(first))
			return Selection{Err: err, members: cow.Nobody, unknown: cow.Nobody}
		}
		if c.Err != nil {
			return c.Selection
		}
		merged.members, merged.unknown = roaring.Or(merged.members, c.members), roaring.Or(merged.unknown, c.unknown)
	}
	return merged
}

func sameMeaning(a, b rules.Value) bool {
	a.Text = b.Text
	return a == b
}

// describe tells a claim from its rival. Values that look alike are written in ASCII, which shows the difference.
func (c *Claim) describe(rival *Claim) string {
	text := cmp.Or(rules.EntryOf(c.Value), c.Value.Text)
	if c.definition == rival.definition && c.Value.ID == rival.Value.ID {
		return fmt.Sprintf("%+q of %q", text, c.definition.Name)
	}
	return fmt.Sprintf("%q of %q", text, c.definition.Name)
}

// neighbourChanges returns the generated groups that must give way to a real entry, or may return.
func (t *Transaction) neighbourChanges() map[*plan.Definition][]directory.Key {
	keys := map[*plan.Definition][]directory.Key{}
	for id := range roaring.Values(t.entries.Edited[plan.Neighbours]) {
		if r := t.entries.Either(id); r != nil {
			key := t.next.Plan.GroupKey(r.Key())
			if claims, _ := t.next.claims.Get(key); len(claims) > 0 {
				keys[claims[0].definition] = append(keys[claims[0].definition], key)
			}
		}
	}
	return keys
}
