package custody

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/brake"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/ledger"
)

// keepWaiting returns those who stay in the hold that they were in.
func (j *judge) keepWaiting(r *ruling, open *roaring.Bitmap) *roaring.Bitmap {
	for i, hold := range j.holds {
		waited := roaring.And(hold.Waiting.Of(r.key).People(), open)
		r.waiting[i] = waited.Clone()
		for person := range roaring.Values(j.touched(waited)) {
			if !j.stillWaits(r, hold, person) {
				r.waiting[i].Remove(person)
			}
		}
	}
	return roaring.FastOr(r.waiting...)
}

func (j *judge) stillWaits(r *ruling, hold *ledger.Hold, person uint32) bool {
	joined := !r.standing.Contains(person)
	switch {
	case j.mode == ToServe && hold.Cause.Concerns(unrecorded) && joined != hold.Joined: // serve would have let the few through
		return false
	case !j.people.present.Contains(person):
		return hold.Cause.Concerns(vanished) || hold.Cause.Concerns(unrecorded) || j.people.roll.Person(j.people.heirOf(person)).Restored
	case !j.before.people.present.Contains(person): // the entry is back, and must be judged by what it says
		return false
	case j.changedActivity(j.table.Definition, person):
		return false
	case slices.ContainsFunc(circumstances, hold.Cause.Concerns), joined && hold.Cause.Covers(reactivated):
		return !j.hasNewTerms(r.account, person, joined)
	}
	reason := j.reasonAtRest(r.account, person, joined)
	return reason.Fact.Subject == broken || reason.Touches(hold.Cause) && reason.IsDueTo(j.cause)
}

// following returns those whose change is only due to what waits in the groups that the rule refers to.
func (j *judge) following(r *ruling, open *roaring.Bitmap) *roaring.Bitmap {
	following := roaring.New()
	if open.IsEmpty() || j.withheldFromInputs().IsEmpty() {
		return following
	}
	if !j.counts { // or else they wait for their own deletion
		following = roaring.AndNot(roaring.And(open, j.withheldFromInputs()), j.people.present)
	}
	selects := j.served.Selects(j.table.Definition, r.place())
	included := j.ruled.OutcomeOf(j.table.Definition).Included
	for person := range roaring.Values(roaring.And(open, j.people.present)) {
		if id, _ := j.people.idOf(person); selects != nil && ((selects(id) || included.Contains(id)) && !j.after.bars(j.table.Definition, person)) == r.standing.Contains(person) {
			following.Add(person)
		}
	}
	return following
}

// holdReturns holds those whom a server that may lag would bring back.
func (j *judge) holdReturns(r *ruling, open *roaring.Bitmap) *roaring.Bitmap {
	if !j.mayLag || j.table.BrakeOff {
		return cow.Nobody
	}
	returns, _ := j.people.succeeding(roaring.AndNot(open, r.standing), r.old.Left)
	r.waiting[slices.IndexFunc(j.holds, isOnOtherServer)].Or(returns)
	return returns
}

func isOnOtherServer(hold *ledger.Hold) bool { return hold.Cause.Concerns(ledger.OtherServer) }

// mending returns those whose change only undoes a mishap, and so is never held.
func (j *judge) mending(r *ruling, open *roaring.Bitmap) *roaring.Bitmap {
	joins := roaring.AndNot(open, r.standing)
	if r.old.Error != "" {
		return joins
	}
	mending, replaced := j.people.succeeding(joins, roaring.Or(r.old.Departed, roaring.AndNot(r.standing, j.people.present)))
	for _, hold := range j.holds {
		mending.Or(roaring.And(open, hold.Passed.Of(r.key).People()))
	}
	r.uncounted.Or(replaced)
	return mending
}

// weigh puts each change in the hold that it is due to, or has it counted.
func (j *judge) weigh(r *ruling, open *roaring.Bitmap) {
	waited, passed := j.waitingIn(r.key).People(), j.passed.Of(r.key).People()
	for person := range roaring.Values(open) {
		joined := !r.standing.Contains(person)
		reason := j.reasonOfChange(r.account, person, joined, waited.Contains(person))
		switch {
		case reason.IsDueTo(j.cause):
			r.waiting[slices.IndexFunc(j.causes, reason.Touches)].Add(person)
		case passed.Contains(person):
			r.uncounted.Add(person)
		default:
			r.counted = append(r.counted, brake.Change{Group: r.key, Person: person, Joined: joined, Reason: reason})
		}
	}
}
