package backend

import (
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// fetcher stands in for the upstream of a cache, on synctest's clock.
type fetcher struct {
	mu     sync.Mutex
	delay  time.Duration
	err    error
	rounds []int // how many subjects each fetch was for
}

func (f *fetcher) fetch(subjects []Subject) error {
	f.mu.Lock()
	f.rounds = append(f.rounds, len(subjects))
	delay, err := f.delay, f.err
	f.mu.Unlock()
	time.Sleep(delay)
	return err
}

func (f *fetcher) set(delay time.Duration, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.delay, f.err = delay, err
}

func cacheTest(t *testing.T, test func(*testing.T, *Cache, *fetcher)) {
	synctest.Test(t, func(t *testing.T) {
		f := &fetcher{delay: time.Second}
		c, err := serviceUpstream(t, Options{}, "ldap://127.0.0.1:1").NewCache(3, 10*time.Second, f.fetch)
		require.NoError(t, err)
		test(t, c, f)
	})
}

var ann = []Subject{{Login: "ann"}}

func TestTheTTLRunsFromTheStartOfAFetch(t *testing.T) {
	cacheTest(t, func(t *testing.T, c *Cache, _ *fetcher) {
		require.False(t, c.Fresh(ann[0]))
		require.NoError(t, c.Fetch(t.Context(), ann))
		time.Sleep(9*time.Second - time.Nanosecond)
		require.True(t, c.Fresh(ann[0]))
		time.Sleep(time.Nanosecond)
		require.False(t, c.Fresh(ann[0]))
	})
}

func TestRenewingFetchesThoseWhoAreFresh(t *testing.T) {
	cacheTest(t, func(t *testing.T, c *Cache, f *fetcher) {
		require.NoError(t, c.Fetch(t.Context(), ann))
		require.NoError(t, c.Fetch(t.Context(), ann))
		require.NoError(t, c.Renew(t.Context(), ann))
		require.Equal(t, []int{1, 1}, f.rounds)
	})
}

func TestConcurrentFetchesAreMerged(t *testing.T) {
	cacheTest(t, func(t *testing.T, c *Cache, f *fetcher) {
		var askers sync.WaitGroup
		askers.Go(func() { assert.NoError(t, c.Fetch(t.Context(), ann)) })
		synctest.Wait()
		for i := range 50 {
			askers.Go(func() { assert.NoError(t, c.Fetch(t.Context(), []Subject{ann[0], {Login: strconv.Itoa(i % 5)}})) })
		}
		askers.Wait()
		require.Equal(t, []int{1, 5}, f.rounds)
		_, _, size := c.Stats()
		require.Equal(t, 3, size)
	})
}

func TestAnOutageIsWaitedForOnlyOnce(t *testing.T) {
	cacheTest(t, func(t *testing.T, c *Cache, f *fetcher) {
		timeToFail := func() time.Duration {
			start := time.Now()
			require.ErrorIs(t, c.Fetch(t.Context(), ann), ErrUnavailable)
			return time.Since(start)
		}
		f.set(time.Minute, ErrUnavailable)
		require.Equal(t, defaultConnectTimeout, timeToFail())
		require.Zero(t, timeToFail())
		time.Sleep(time.Minute)
		require.False(t, c.Fresh(ann[0]), "a failure is not a miss")
		require.Equal(t, outagePatience, timeToFail())
		require.Zero(t, timeToFail())

		f.set(time.Millisecond, nil)
		time.Sleep(time.Minute)
		require.NoError(t, c.Fetch(t.Context(), ann))
	})
}

func TestARefusedServiceAccountIsNotRetriedForEachLogin(t *testing.T) {
	cacheTest(t, func(t *testing.T, c *Cache, f *fetcher) {
		f.set(0, ErrCredentials)
		for range 40 {
			require.ErrorIs(t, c.Fetch(t.Context(), ann), ErrCredentials)
			time.Sleep(100 * time.Millisecond)
		}
		require.Len(t, f.rounds, 1)
	})
}

func TestAFetchIsAwaitedWhileTheUpstreamAnswers(t *testing.T) {
	cacheTest(t, func(t *testing.T, c *Cache, f *fetcher) {
		f.set(time.Minute, nil)
		go func() {
			for range 59 {
				time.Sleep(time.Second)
				c.upstream.heard()
			}
		}()
		require.NoError(t, c.Fetch(t.Context(), ann))
	})
}
