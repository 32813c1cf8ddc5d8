// Package sight remembers what the upstream lets an account see. It does no I/O.
//
// A question without an answer is denied, and noted as open. So code that asks needs no second version which says what
// it is going to ask: its caller has the open questions answered, and runs it again.
package sight

import (
	"hash/maphash"
	"iter"
	"math"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
)

// Kind is what a Test wants to know.
type Kind uint8

// The kinds of test.
const (
	// Reads holds if a read returns the entry, and the attribute if there is one.
	Reads Kind = iota
	// ReadsAll holds if a read returns as many values of the attribute as the index has.
	ReadsAll
	// Lacks holds if the negation of the value, or else of the attribute, matches. That takes the right to search for it.
	Lacks
	// Withholds holds if the value matches, and yet a read does not return it.
	Withholds
	// Unhidden is Reads, but also holds if the service account finds that the attribute has just lost its last value.
	Unhidden
	// Entitled holds if the server's effective rights include reading the attribute.
	Entitled
)

// Test is what is asked about an entry.
type Test struct {
	Kind             Kind
	Attribute, Value string
}

// Question is a test of one entry, under the account's identity.
type Question struct {
	DN directory.DN
	Test
}

const always = time.Duration(math.MinInt64)

var seed = maphash.MakeSeed()

func (q Question) id() uint64 {
	if q.Test == (Test{}) {
		return maphash.String(seed, string(q.DN.Key()))
	}
	return maphash.Comparable(seed, struct {
		directory.Key
		Test
	}{q.DN.Key(), q.Test})
}

// Sight is one request's use of an account's answers. It is for one goroutine at a time.
type Sight struct {
	Account string
	// Self is the entry that the account is, if its name is a DN.
	Self directory.DN
	// Life is how long an answer counts.
	Life time.Duration

	cache  *Cache
	known  *memory // nil until it is needed
	now    time.Duration
	since  time.Duration // when the oldest answer that counts was given
	oldest time.Duration // when the oldest that Whole has used was
	open   []Question
	noted  map[uint64]struct{} // the ids of those
	denied int                 // how often there was no answer
	tries  int                 // how many open questions Find may leave
}

// Renew starts the clock anew, as for another page. Answers expire only here.
func (s *Sight) Renew() {
	s.now = clock()
	s.since, s.tries = s.now-s.Life, 1
}

// AcceptOld lets expired answers stand, as the groups themselves do during an outage.
func (s *Sight) AcceptOld() { s.since = always }

func (s *Sight) memory() *memory {
	if s.known == nil {
		s.known = s.cache.memoryOf(s.Account)
	}
	return s.known
}

// IsFresh reports whether a question has an answer that is young enough for any use.
func (s *Sight) IsFresh(q Question) bool {
	a, found := s.memory().get(q.id())
	return found && a.at >= s.now-s.Life/2
}

// Allows reports whether the answer is known to be yes.
func (s *Sight) Allows(q Question) bool {
	id := q.id()
	if a, found := s.memory().get(id); found && a.at >= s.since {
		if s.oldest = min(s.oldest, a.at); a.yes && !a.isDue && a.at < s.now-s.Life/2 && q.Test == (Test{}) {
			s.memory().noteDue(id, q.DN)
		}
		return a.yes
	}
	if s.noted == nil {
		s.noted = map[uint64]struct{}{}
	}
	if _, repeated := s.noted[id]; !repeated {
		s.open, s.noted[id] = append(s.open, q), struct{}{}
	}
	s.denied++
	return false
}

// EverAllowed reports whether any answer has been yes, however long ago, to a question without a value.
func (s *Sight) EverAllowed(q Question) bool {
	a, _ := s.memory().get(q.id())
	return a.everYes
}

// Find reports whether a test holds for any item. It leaves few questions open at first, since one may settle it.
func Find[Item any](s *Sight, items iter.Seq[Item], test func(Item) bool) bool {
	left, open, before := s.tries, len(s.open), s.denied
	for item := range items {
		denied := s.denied
		if holds := test(item); s.denied > denied {
			if left--; left == 0 {
				return false
			}
		} else if holds {
			for _, q := range s.open[open:] { // which no longer matter
				delete(s.noted, q.id())
			}
			s.open, s.denied = s.open[:open], before
			return true
		}
	}
	return false
}

// Settled runs a function, and reports whether it had all its answers.
func (s *Sight) Settled(compute func()) bool {
	if len(s.open) > 0 {
		s.open, s.noted = nil, nil
	}
	if compute(); len(s.open) == 0 {
		s.tries = 1
	}
	return len(s.open) == 0
}

// IsBusy reports whether so many questions are open that they should be answered before more are raised.
func (s *Sight) IsBusy() bool { return len(s.open) > 1<<14 }

// Open returns the questions that the last call of Settled has left, each once.
func (s *Sight) Open() []Question {
	const growth, most = 16, 1 << 24
	s.tries = min(s.tries*growth, most)
	return s.open
}

// IsOpen reports whether a question is open, so that the present run will not count.
func (s *Sight) IsOpen() bool { return len(s.open) > 0 }

// Learn takes the upstream's answer.
func (s *Sight) Learn(q Question, yes bool) { s.cache.learn(s.memory(), q, yes, s.now-s.Life) }

// Whole remembers that all of one version of a list may be seen, so that a large one is not gone through for each
// request. sum stands for whatever else the verdict rests on.
func (s *Sight) Whole(g *groups.Group, list string, sum uint64, decide func() bool) bool {
	m := s.memory()
	if known := m.verdict(g, list); known.group == g && known.sum == sum && known.at >= s.since {
		return true
	}
	// Only young answers count here, or the verdict could expire at once.
	since, denied := s.since, s.denied
	if since != always {
		s.since = s.now - s.Life/2
	}
	s.oldest = s.now
	whole := decide() && s.denied == denied
	if whole {
		m.setVerdict(list, verdict{g, sum, s.oldest})
	}
	s.since = since
	return whole
}

// Explain logs why the account is shown less of an entry, now and then.
func (s *Sight) Explain(dn directory.DN, why string) {
	if !s.IsOpen() && s.memory().isNews(why, s.now) {
		s.cache.log.Warn("a client is shown less of a group", "name", s.Account, "group", dn.String(), "reason", why)
	}
}
