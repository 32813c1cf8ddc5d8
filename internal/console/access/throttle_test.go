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
