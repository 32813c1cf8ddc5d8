package sight

import (
	"context"
	"log/slog"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
)

const (
	// The accounts that were idle longest make way, and then the expired answers of the last. One takes about 40 bytes.
	maxAccounts, maxAnswers = 1 << 14, 1 << 20
	explainEvery            = time.Hour
)

var started = time.Now()

// clock does not follow the wall's, which may be set back.
func clock() time.Duration { return time.Since(started) }

// Cache holds the answers of each bind name, for all its connections. It is safe for concurrent use.
type Cache struct {
	accounts *lru.Cache[string, *memory]
	answers  atomic.Int64
	log      *slog.Logger
}

// NewCache returns an empty cache.
func NewCache(log *slog.Logger) *Cache {
	c := &Cache{log: log}
	c.accounts, _ = lru.NewWithEvict(maxAccounts, func(_ string, m *memory) { // fails only for a size below 1
		m.mu.Lock()
		defer m.mu.Unlock()
		m.evicted = true
		c.answers.Add(-int64(len(m.answers)))
	})
	return c
}

// Sight begins a request of an account's, which is "" for anonymous clients.
func (c *Cache) Sight(account string, self directory.DN, life time.Duration) *Sight {
	s := &Sight{Account: account, Self: self, Life: life, cache: c}
	s.Renew()
	return s
}

func (c *Cache) memoryOf(account string) *memory {
	m, found := c.accounts.Get(account)
	if found {
		return m
	}
	m = &memory{
		answers: map[uint64]answer{}, verdicts: map[string]map[uint32]verdict{}, explained: map[string]time.Duration{},
		asked: map[Test]int{}, listing: make(chan struct{}, 1),
	}
	if other, found, _ := c.accounts.PeekOrAdd(account, m); found {
		return other
	}
	return m
}

func (c *Cache) learn(m *memory, q Question, yes bool, expired time.Duration) {
	m.mu.Lock()
	id, before := q.id(), len(m.answers)
	m.answers[id] = answer{at: clock(), yes: yes, everYes: (yes && q.Value == "") || m.answers[id].everYes}
	if len(m.answers) > max(maxAnswers, 2*m.swept) {
		maps.DeleteFunc(m.answers, func(_ uint64, a answer) bool { return a.at < expired && !a.everYes })
		m.swept = len(m.answers)
	}
	if !m.evicted {
		c.answers.Add(int64(len(m.answers) - before))
	}
	m.mu.Unlock()
	for c.answers.Load() > maxAnswers && c.accounts.Len() > 1 {
		c.accounts.RemoveOldest()
	}
}

// memory is what is known of one account.
type memory struct {
	mu        sync.RWMutex
	evicted   bool
	answers   map[uint64]answer
	swept     int                           // how many answers the last sweep left
	verdicts  map[string]map[uint32]verdict // by list, and by the slot of the group
	explained map[string]time.Duration
	// asked counts the entries that each test was put to, since askedSince.
	asked      map[Test]int
	askedSince time.Duration
	listing    chan struct{}
	// due holds the entries whose answers have been of use in the second half of their life.
	due []directory.DN
}

type answer struct {
	at           time.Duration
	yes, everYes bool
	isDue        bool
}

type verdict struct {
	group *groups.Group
	sum   uint64
	at    time.Duration
}

func (m *memory) get(id uint64) (answer, bool) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	a, found := m.answers[id]
	return a, found
}

func (m *memory) noteDue(id uint64, dn directory.DN) {
	const mostDue = 1 << 16
	m.mu.Lock()
	defer m.mu.Unlock()
	if a, found := m.answers[id]; found && !a.isDue {
		if a.isDue = true; len(m.due) < mostDue {
			m.due = append(m.due, dn)
		}
		m.answers[id] = a
	}
}

// Due returns n questions that will probably be asked again once their answers have expired, or else none. Put along
// with one that has to be, they spare the upstream a search each.
func (s *Sight) Due(n int) (questions []Question) {
	m := s.memory()
	m.mu.Lock()
	defer m.mu.Unlock()
	for enough := len(m.due) >= n; enough && len(m.due) > 0 && len(questions) < n; m.due = m.due[1:] {
		if q := (Question{DN: m.due[0]}); m.answers[q.id()].isDue {
			questions = append(questions, q)
		}
	}
	return questions
}

func (m *memory) verdict(g *groups.Group, list string) verdict {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.verdicts[list][g.Slot()]
}

func (m *memory) setVerdict(list string, v verdict) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.verdicts[list] == nil {
		m.verdicts[list] = map[uint32]verdict{}
	}
	m.verdicts[list][v.group.Slot()] = v
}

func (m *memory) isNews(why string, now time.Duration) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if last, found := m.explained[why]; found && now-last < explainEvery {
		return false
	}
	m.explained[why] = now
	return true
}

// WorthListing counts n more entries that a test is put to. It reports true, and counts from zero again, when those
// within one Life have come to cost as much as a listing, which costs as much as price of them.
func (s *Sight) WorthListing(test Test, n, price int) bool {
	m := s.memory()
	m.mu.Lock()
	defer m.mu.Unlock()
	if s.now-m.askedSince > s.Life {
		m.askedSince = s.now
		clear(m.asked)
	}
	if m.asked[test] += n; m.asked[test] < price {
		return false
	}
	delete(m.asked, test)
	return true
}

// InTurn lets one connection of the account list at a time, so that the others can use its answers.
func (s *Sight) InTurn(ctx context.Context, list func() error) error {
	select {
	case s.memory().listing <- struct{}{}:
		defer func() { <-s.memory().listing }()
		return list()
	case <-ctx.Done():
		return ctx.Err()
	}
}
