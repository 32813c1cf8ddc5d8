package state

import (
	"context"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/index/brake"
	"ldapd/internal/index/ledger"
)

// Two brakes may stop a few members apart. Whoever has left on one copy must not come back, so the copies agree on letting
// through all that any of them has.

// agree is the part of a copy that is not the keeper.
func (c *session) agree(own snapshot) error {
	sameFile := own.Source.Digest == c.mirror.Source.Digest
	var heeded []*ledger.Hold
	for _, hold := range c.mirror.Holds {
		if sameFile {
			heeded = append(heeded, hold.Shifted(-c.offset))
		}
	}
	c.doubts = false
	if c.index.Heed(heeded); c.newcomer || len(own.Holds)+len(c.mirror.Holds) == 0 || c.agreed.own == own && c.agreed.version == c.mirror.version {
		return nil
	}
	ctx, cancel := context.WithTimeout(c.ctx, longPatience)
	defer cancel()
	a := agreement{comparison: c.comparison(ctx, own), sameFile: sameFile, vouched: c.head.vouched, now: c.now()}
	if here := a.passedInRecord(); len(here) > 0 && a.err == nil {
		_, a.err = c.release(here)
	}
	there := a.passedHere()
	if c.doubts = a.doubts; !a.disputed {
		c.agreed.own, c.agreed.version = own, c.mirror.version
	}
	if a.err != nil || len(there) == 0 {
		return a.err
	}
	return c.transact("BEGIN", func(w *writing) {
		var pending bool
		if w.get("SELECT EXISTS (SELECT 1 FROM releases)", nil, &pending); !pending {
			w.requestReleases(there)
			w.do("NOTIFY " + channel)
		}
	})
}

// agreement finds who waits on one side, and has passed on the other.
type agreement struct {
	comparison
	sameFile         bool
	vouched, now     time.Time
	disputed, doubts bool
	err              error
}

// passedInRecord returns releases for this copy. A record that has stood still says nothing of what the copy has seen since.
// Nor does one that never saw someone leave end the hold on their return: its server may be the one that lags.
func (a *agreement) passedInRecord() []ledger.Release {
	return a.releases(a.own.Holds, a.toShared, a.shared.Memory, func(hold *ledger.Hold, own, shared Event, joined bool) (string, bool) {
		isLater, isCurrent := shared.At.After(own.At) && shared.Joined == joined, a.sameFile && a.vouched.After(own.At)
		if isCurrent && !isLater && hold.Cause.Concerns(ledger.OtherServer) {
			a.doubts, isCurrent = true, false
		}
		return shared.Cause.ReleasedBy(), isLater || isCurrent
	})
}

// passedHere returns releases for the keeper, once it has had a moment to see the same for itself. What another file
// gives is none of its business, and nor is what this copy's server says if the keeper doubts its own.
func (a *agreement) passedHere() []ledger.Release {
	if !a.sameFile {
		return nil
	}
	return a.releases(a.shared.Holds, a.toOwn, a.own.Memory, func(hold *ledger.Hold, own, shared Event, joined bool) (string, bool) {
		return own.Cause.ReleasedBy(), own.At.After(shared.At) && own.Joined == joined && a.now.Sub(own.At) > pulse && !hold.Cause.Concerns(ledger.OtherServer)
	})
}

// releases looks at those who wait in some holds, and whose change the other side has made. judge is given both sides' last
// events, which may be zero, and says whether it passes and on whose word.
func (a *agreement) releases(holds []*ledger.Hold, toOther *ledger.Translation, other *ledger.Memory, judge func(hold *ledger.Hold, own, shared Event, joined bool) (by string, passes bool)) (releases []ledger.Release) {
	for _, hold := range holds {
		for group, waiting := range hold.Waiting {
			for _, joined := range []bool{false, true} {
				done := doneIn(other, group, joined, waiting.Side(joined), toOther)
				numbering := func(number uint32) uint32 { return number }
				if toOther == a.toShared {
					numbering = toOther.Number
				}
				for by, people := range a.judged(group, done, numbering, func(own, shared Event) (string, bool) { return judge(hold, own, shared, joined) }) {
					covers := brake.Delta{}
					covers.Add(group, joined, people)
					releases = append(releases, ledger.Release{Table: hold.Labels[group].Table, By: by, Covers: covers})
				}
			}
		}
	}
	return releases
}

// doneIn returns those of some people whom another ledger has on that side of a group, with nothing withheld.
func doneIn(other *ledger.Memory, group string, joined bool, people *roaring.Bitmap, toOther *ledger.Translation) *roaring.Bitmap {
	done, record := roaring.New(), other.Groups[group]
	if record == nil {
		record = ledger.EmptyGroup()
	}
	for person := range roaring.Values(people) {
		if number := toOther.Number(person); record.Members.Contains(number) == joined && !record.Withheld.Contains(number) {
			done.Add(person)
		}
	}
	return done
}

// judged sorts those who pass by the word that they pass on. inRecord gives their numbers there.
func (a *agreement) judged(group string, people *roaring.Bitmap, inRecord func(uint32) uint32, judge func(own, shared Event) (string, bool)) map[string]*roaring.Bitmap {
	if people.IsEmpty() || a.err != nil {
		return nil
	}
	a.disputed = true
	numbers, passing := roaring.New(), map[string]*roaring.Bitmap{}
	for person := range roaring.Values(people) {
		numbers.Add(inRecord(person))
	}
	var own, shared map[uint32]Event
	own, shared, a.err = a.lastEvents(group, numbers)
	for person := range roaring.Values(people) {
		// Someone whom the record has never seen is not known to have left.
		if by, passes := judge(own[inRecord(person)], shared[inRecord(person)]); passes && inRecord(person) != 0 {
			if passing[by] == nil {
				passing[by] = roaring.New()
			}
			passing[by].Add(person)
		}
	}
	return passing
}
