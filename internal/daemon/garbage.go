package daemon

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// Go lets the heap double between collections. That buys speed cheaply while the index is small, and costs
// hundreds of megabytes once it is large.
const largeHeap, growthOfLargeHeap = 256 << 20, 60 // bytes, percent

// boundGarbage has garbage collected sooner once the heap is large, unless GOGC says how soon.
func boundGarbage(ctx context.Context) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	for os.Getenv("GOGC") == "" {
		if metrics.Read(live); live[0].Value.Uint64() > largeHeap {
			debug.SetGCPercent(growthOfLargeHeap)
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
		}
	}
}
