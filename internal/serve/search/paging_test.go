package search

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAForgottenPagedSearchIsReleased(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var k kept[*cursor]
		recent, ends := &cursor{}, time.Now().Add(wholeLife)
		k.put(&cursor{}, 1, ends, 16)
		time.Sleep(idleLife / 2)
		cookie := k.put(recent, 2, ends, 16)

		time.Sleep(idleLife / 2)
		synctest.Wait()
		require.Len(t, k.open, 1)
		taken, _ := k.take(cookie, 2)
		require.Same(t, recent, taken)
	})
}

func TestPagesDoNotKeepASearchAliveForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var k kept[*cursor]
		began := time.Now()
		for c, ends := new(cursor), began.Add(wholeLife); c != nil && time.Since(began) < 2*wholeLife; {
			cookie := k.put(c, 1, ends, 16)
			time.Sleep(7 * time.Minute)
			c, ends = k.take(cookie, 1)
		}
		require.Equal(t, 63*time.Minute, time.Since(began))
	})
}
