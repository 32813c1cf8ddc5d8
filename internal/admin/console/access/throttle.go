package access

import (
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const throttledKeys = 50_000

// throttle allows each key a burst of attempts, and then one for each interval. An attempt is
// charged before it is made, so that parallel guesses gain nothing.
type throttle struct {
	burst    int
	interval time.Duration

	mu     sync.Mutex
	paidBy *simplelru.LRU[string, time.Time] // when each key's attempts will be forgotten
}

func newThrottle(burst int, interval time.Duration) *throttle {
	paidBy, _ := simplelru.NewLRU[string, time.Time](throttledKeys, nil) // fails only for a size below 1
	return &throttle{burst: burst, interval: interval, paidBy: paidBy}
}

// charge counts an attempt, or says how long it has to wait.
func (t *throttle) charge(key string, now time.Time) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	paidBy, _ := t.paidBy.Get(key)
	debt := max(paidBy.Sub(now), 0) + t.interval
	if wait := debt - time.Duration(t.burst)*t.interval; wait > 0 {
		return &ThrottledError{Wait: wait}
	}
	t.paidBy.Add(key, now.Add(debt))
	return nil
}

// refund takes back one attempt that was no wrong guess.
func (t *throttle) refund(key string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if paidBy, found := t.paidBy.Peek(key); found {
		t.paidBy.Add(key, paidBy.Add(-t.interval))
	}
}

// tiers throttles the attempts on a key from each address, and from all addresses together. The
// second throttle is the more generous, so one address cannot use it up and lock the others out.
type tiers struct{ each, all *throttle }

func (t *tiers) charge(key string, from netip.Addr, now time.Time) error {
	if err := t.each.charge(key+from.Unmap().String(), now); err != nil {
		return err
	}
	err := t.all.charge(key, now)
	if err != nil {
		t.each.refund(key + from.Unmap().String())
	}
	return err
}

func (t *tiers) refund(key string, from netip.Addr) {
	t.each.refund(key + from.Unmap().String())
	t.all.refund(key)
}

// networkOf treats an IPv6 subnet as one client, since one machine can use all its addresses.
func networkOf(address netip.Addr) string {
	if address = address.Unmap(); address.Is6() {
		return netip.PrefixFrom(address.WithZone(""), 64).Masked().String()
	}
	return address.String()
}

// ThrottledError refuses a sign-in after too many failures.
type ThrottledError struct{ Wait time.Duration }

func (e *ThrottledError) Error() string { return "too many failed sign-ins" }
