package access

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestThrottle(t *testing.T) {
	attempts, now := newThrottle(2, time.Minute), time.Now()
	require.NoError(t, attempts.charge("a", now))
	require.NoError(t, attempts.charge("a", now))
	assert.Equal(t, &ThrottledError{Wait: 50 * time.Second}, attempts.charge("a", now.Add(10*time.Second)))
	assert.NoError(t, attempts.charge("b", now))

	now = now.Add(time.Minute)
	assert.NoError(t, attempts.charge("a", now), "a refused attempt does not lengthen the wait")
	assert.Error(t, attempts.charge("a", now))
	attempts.refund("a")
	assert.NoError(t, attempts.charge("a", now))

	now = now.Add(24 * time.Hour)
	require.NoError(t, attempts.charge("a", now))
	require.NoError(t, attempts.charge("a", now))
	assert.Error(t, attempts.charge("a", now), "a long pause saves up no more than a burst")
}

func TestOneAddressCannotLockOthersOut(t *testing.T) {
	guard, now := New(Options{}), time.Now()
	guesser, admin := netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2")
	for _, attempts := range []*tiers{guard.byOrigin, guard.byAccount} {
		for range 24 * 60 * 60 {
			now = now.Add(time.Second)
			_ = attempts.charge("key", guesser, now)
			require.NoError(t, attempts.charge("key", admin, now))
			attempts.refund("key", admin)
		}
		guesses := 0
		for from := admin; guesses < 1000 && attempts.charge("key", from, now) == nil; from = from.Next() {
			guesses++
		}
		assert.LessOrEqual(t, guesses, attempts.all.burst, "many addresses together are throttled too")
	}
}

func TestNetworkOf(t *testing.T) {
	for address, want := range map[string]string{
		"192.0.2.7":            "192.0.2.7",
		"::ffff:192.0.2.7":     "192.0.2.7",
		"2001:db8:0:1:2:3:4:5": "2001:db8:0:1::/64",
		"fe80::1%eth0":         "fe80::/64",
	} {
		assert.Equal(t, want, networkOf(netip.MustParseAddr(address)))
	}
}
