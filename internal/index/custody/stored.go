package custody

import (
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/cow"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/membership"
)

// beginAsStored gives the adopted groups without a record their stored members, as if those had been decided.
// A value that is about to be deleted counts as someone whose entry has vanished.
func (s *Step) beginAsStored() {
	for t, accounts := range s.open {
		if a := accounts[0]; s.beginsAsStored(t) && a.ruled != nil {
			record := ledger.EmptyGroup()
			record.Key, record.Table, record.Name, record.DN = a.key, t.key, a.ruled.Name, a.ruled.DN.String()
			record.Members = roaring.Or(a.stored, s.people.enrolValues(dropped(a.ruled.Adoption), s.now))
			record.Kept, record.Stored, s.memory.Groups[a.key] = record.Members, a.stored, record
		}
	}
}

// dropped returns the stored values that name no subject, and are no members.
func dropped(a *membership.Adoption) []string { return membership.InAnyList(a.Dropped) }

// alreadyStored returns those who wait for a change that an adopted group has. With no state to carry a release, this is how
// a push that watches learns of another with --release.
func (j *judge) alreadyStored(r *ruling) *roaring.Bitmap {
	if !j.isStateless(j.table) || r.ruled == nil {
		return cow.Nobody
	}
	waited := roaring.AndNot(j.waitingIn(r.key).People(), roaring.Xor(r.stored, r.wanted))
	if len(dropped(r.ruled.Adoption)) > 0 {
		waited.And(j.people.present)
	}
	return waited
}

// movedByAdoption returns those for whom a group is no longer what it stores, if it has just been adopted.
func (j *judge) movedByAdoption(r *ruling) *roaring.Bitmap {
	if r.ruled == nil || r.ruled.Adoption == nil || r.ruled.Adoption.Record == nil {
		return cow.Nobody
	}
	return roaring.Xor(j.storedIn(r.ruled.Adoption.Record), r.wanted)
}

// referenceDelay is how long an upstream may take to rewrite the values that name a renamed entry.
const referenceDelay = time.Minute

// compareStored notes the edits to an adopted group's stored members that go against the decision. Those of push never do.
func (r *round) compareStored(record *ledger.Group, ruling *ruling) {
	old, present := ruling.old, r.people.present
	record.Others = membership.InAnyList(ruling.ruled.Adoption.Kept)
	if record.Stored = ruling.stored; len(dropped(ruling.ruled.Adoption)) > 0 { // the deleted are remembered while they may be stored
		record.Stored = roaring.Or(ruling.stored, roaring.AndNot(old.Stored, present))
	}
	edited := roaring.New()
	if !old.Stored.IsEmpty() && !r.mayLag && record.Error == "" {
		edited = roaring.AndNot(roaring.FastAnd(roaring.Xor(old.Stored, ruling.stored), present, r.before.people.present), r.renamed)
	}
	record.Overruled = roaring.FastAnd(roaring.Or(old.Overruled, edited), roaring.Xor(ruling.stored, record.Members), present)
	if news := roaring.And(edited, record.Overruled); !news.IsEmpty() {
		r.log.Warn(ledger.EditedDirectly, "group", record.Name, "edits", record.DescribeEdits(news, r.people.roll))
	}
}
