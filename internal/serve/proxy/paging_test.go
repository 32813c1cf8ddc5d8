package proxy

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAForgottenPagedSearchIsReleased(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var c cursors[*search]
		c.put(&search{}, 1, 16)
		time.Sleep(cursorLife / 2)
		recent := &search{}
		cookie := c.put(recent, 2, 16)

		time.Sleep(cursorLife / 2)
		synctest.Wait()
		require.Len(t, c.open, 1)
		require.Same(t, recent, c.take(cookie, 2))
	})
}
