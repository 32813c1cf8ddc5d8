package refresh

import (
	"math"
	"sync/atomic"
	"time"

	"ldapd/backend"
	"ldapd/internal/index/groups"
)

// Members who are asked about again and again are confirmed ahead of time, all together.
// So they never wait, and many of them share a search.

const (
	// A regular is kept so many times as long as the questions have gone on, and at most so long: a minute of
	// shared searches costs the upstream about as much as the one search of its own that it may spare.
	keptPerAsked, maxAbsence = 4, time.Minute
	// renewalsPerRound is small, because a fetch that somebody waits for may have to queue behind one round.
	renewalsPerRound = 256
	// timePerRenewal is about ten times what one takes on both sides.
	timePerRenewal = 750 * time.Microsecond
	// A sweep is cheaper than renewing a fact for one member in sweepShare.
	sweepShare, minSweepWorth = 3, 1000
)

// A moment counts milliseconds, and wraps around.
type moment uint32

func now() moment { return moment(time.Since(origin) / time.Millisecond) }

const longestAbsence = moment(maxAbsence / time.Millisecond)

// regulars holds, by id, when the present run of questions about a member began, and the last of them.
// Two questions at once may lose one's note, which does no harm.
type regulars []atomic.Uint64

func newRegulars(state *groups.State) regulars {
	const newcomers = 1000
	return make(regulars, state.Everyone().Maximum()+newcomers)
}

func (r regulars) run(id uint32) (first, last moment) {
	both := r[id].Load()
	return moment(both >> 32), moment(both)
}

func (r regulars) note(id uint32, now moment) {
	if int(id) < len(r) {
		first, last := r.run(id)
		if last == 0 || now-last > longestAbsence {
			first = now
		}
		r[id].Store(uint64(first)<<32 | uint64(now))
	}
}

// idleFor returns how long ago a member was last asked about.
func (r regulars) idleFor(id uint32, now moment) time.Duration {
	if int(id) < len(r) {
		if _, last := r.run(id); last != 0 {
			return time.Duration(now-last) * time.Millisecond
		}
	}
	return math.MaxInt64
}

func (r regulars) isKept(id uint32, now moment) bool {
	if int(id) >= len(r) {
		return false
	}
	first, last := r.run(id)
	return now-last < min(keptPerAsked*min(last-first, longestAbsence), longestAbsence)
}

// keepRegulars renews them shortly before what was last read of them expires. A renewal is spread out, since a burst
// would slow the clients down. Members keep their order, so each is still read once a period.
func (e *epoch) keepRegulars() {
	ttl := e.index.cfg.Cache.TTL
	var renewedAt instant
	for last, next := time.Duration(0), time.Duration(0); ttl > 0 && e.healthy.Err() == nil; {
		wait := untilRenewal(ttl, renewedAt.age(), e.sweptAt.age(), last, next)
		if wait <= 0 {
			renewedAt.advance(time.Now())
			last, next = e.renewRegulars(next)
		}
		e.pause(max(wait, sweepCheck))
	}
}

// untilRenewal is given how long ago the last renewal and the last sweep began, and over how long that renewal and the
// next are spread. The next must reach each member a fifth of the TTL before the later of those two expires for it.
func untilRenewal(ttl, renewed, swept, last, next time.Duration) time.Duration {
	return ttl - ttl/5 - min(min(renewed, ttl)+max(next-last, 0), min(swept, ttl)+next)
}

func (e *epoch) pause(d time.Duration) {
	select {
	case <-e.healthy.Done():
	case <-time.After(d):
	}
}

// renewRegulars returns over how long it was spread, and over how long the next should be.
func (e *epoch) renewRegulars(spread time.Duration) (last, next time.Duration) {
	began, state, cache := time.Now(), e.index.State(), e.index.cfg.Cache
	sweepWorth := max(int(state.Everyone().GetCardinality())/sweepShare, minSweepWorth)
	sweepTook := time.Duration(e.sweepTook.Load())
	facts, aboutLists := e.factsOfRegulars(state, min(sweepWorth, cache.Size))
	listing := e.worthListing(state, len(aboutLists)+int(e.versions.visitors.Swap(0)))
	if !listing {
		facts = append(facts, aboutLists...)
	}
	if len(facts) >= min(sweepWorth, cache.Size) && len(facts) >= minSweepWorth && sweepTook < cache.TTL/2 {
		e.sweepWanted.Store(true)
		return 0, min(max(sweepTook*3/2-cache.TTL/5, 0), cache.TTL*3/10)
	}
	if listing && contained(e.renewLists) != nil {
		facts = append(facts, aboutLists...)
	}
	var busy time.Duration
	for done := 0; done < len(facts); done += renewalsPerRound {
		e.pause(time.Until(began.Add(spread / time.Duration(len(facts)) * time.Duration(done))))
		asked := time.Now()
		if e.cache.Renew(e.healthy, facts[done:min(done+renewalsPerRound, len(facts))]) != nil {
			break // they expire, and the next to ask tries again
		}
		busy += time.Since(asked)
	}
	return spread, min(max(time.Duration(len(facts))*timePerRenewal, busy*3/2), cache.TTL*3/4)
}

// factsOfRegulars stops at about limit facts, not counting those about the lists of stored groups.
func (e *epoch) factsOfRegulars(state *groups.State, limit int) (facts, aboutLists []backend.Subject) {
	listed, at := map[fact]bool{}, now()
	add := func(subject backend.Subject) {
		switch f := factOf(subject); {
		case listed[f]:
		case isAboutLists(subject):
			listed[f], aboutLists = true, append(aboutLists, subject)
		default:
			listed[f], facts = true, append(facts, subject)
		}
	}
	for id := uint32(0); int(id) < len(e.regulars) && len(facts) < limit; id++ {
		if e.regulars.isKept(id, at) && state.Everyone().Contains(id) {
			add(backend.Subject{DN: state.MemberName(id)})
			e.eachGround(state, id, add)
		}
	}
	return facts, aboutLists
}
