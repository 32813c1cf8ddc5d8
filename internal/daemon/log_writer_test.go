package daemon

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type writes []string

func (w *writes) Write(text []byte) (int, error) {
	*w = append(*w, string(text))
	return len(text), nil
}

func TestAFloodOfLinesSharesWritesAndLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out writes
		var want strings.Builder
		log := &logWriter{out: &out}
		for i := range 20_000 {
			fmt.Fprintln(log, "line", i)
			fmt.Fprintln(&want, "line", i)
		}
		log.mu.Lock()
		assert.Equal(t, "line 49\n", out[49])
		assert.Less(t, want.Len()-len(strings.Join(out, "")), maxHeldLog)
		log.mu.Unlock()

		time.Sleep(logWindow)
		synctest.Wait()
		require.Equal(t, want.String(), strings.Join(out, ""))
		require.Less(t, len(out), 60)

		fmt.Fprintln(log, "calm again")
		require.Equal(t, "calm again\n", out[len(out)-1])
	})
}
