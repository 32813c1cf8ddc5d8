package evaluate

import (
	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
)

// What follows lets the brake put other groups in the place of those that Evaluate has drafted.

// Result returns the next result as far as it has come.
func (t *Transaction) Result() *Result { return t.next.Result }

// Redraft is Evaluate for all the groups of a definition, changed or not, and for those that
// it once generated at some keys.
func (t *Transaction) Redraft(d *plan.Definition, former []directory.Key) Drafts {
	if d.Reader == nil {
		t.draftNamed(d, t.next.OutcomeOf(d))
		return t.drafts
	}
	for _, c := range t.claimsToReview(d, nil, true) {
		t.settle(c.dn.Key())
	}
	for _, key := range former {
		if _, settled := t.drafts[key]; !settled {
			t.settle(key)
		}
	}
	return t.drafts
}

// Keep returns a group with other members than its rule's, as include and exclude amend them.
func (t *Transaction) Keep(group Group, members, unknown *roaring.Bitmap, incomplete bool) *Group {
	strays := group.Strays
	t.next.OutcomeOf(group.Definition).fill(&group, Selection{members: members, unknown: unknown, incomplete: incomplete})
	group.Held, group.Strays = true, strays
	return &group
}

// Swayed returns the subjects on whom a definition's verdict can turn when some enter or leave
// the groups that it refers to. moved may return nil.
func (t *Transaction) Swayed(d *plan.Definition, moved func(input *plan.Definition) *roaring.Bitmap) *roaring.Bitmap {
	swayed := roaring.New()
	for _, input := range t.next.Schedule.Inputs(d) {
		if ids := moved(input); ids != nil {
			swayed.Or(t.withReferrers(ids, d.Depth))
		}
	}
	return swayed
}
