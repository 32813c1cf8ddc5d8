package backend

import (
	"context"
	"maps"
	"slices"
	"time"
)

// renewalsPerRound is small, because a fetch that somebody waits for may have to queue behind one round.
const renewalsPerRound = 256

func (c *Cache) renewalAge() time.Duration { return c.ttl - c.ttl/4 }

// Renew has a subject fetched soon, unless it lately was, and does not wait. So those who are
// asked about often are never waited for, and are read many at a time.
func (c *Cache) Renew(subject Subject) {
	key := subject.key()
	if c.age(key) < c.renewalAge() {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.renewals == nil {
		c.renewals = map[subjectKey]Subject{}
		time.AfterFunc(c.ttl/20, c.renewAll)
	}
	c.renewals[key] = subject
}

func (c *Cache) renewAll() {
	c.mu.Lock()
	subjects := slices.Collect(maps.Values(c.renewals))
	c.renewals = nil
	c.mu.Unlock()
	for some := range slices.Chunk(subjects, renewalsPerRound) {
		if c.Fetch(context.Background(), some) != nil {
			return // they expire, and the next to ask tries again
		}
	}
}
