package refresh

import (
	"math"
	"sync/atomic"
	"time"
)

// origin lets a moment be stored as one number, on the monotonic clock.
var origin = time.Now().Add(-time.Second)

// instant is a moment that every request reads without a lock. Its zero value is "never".
type instant struct{ sinceOrigin atomic.Int64 }

// advance moves the instant to t, unless that is earlier. Only one goroutine may call it.
func (i *instant) advance(t time.Time) {
	i.sinceOrigin.Store(max(i.sinceOrigin.Load(), int64(t.Sub(origin))))
}

func (i *instant) age() time.Duration {
	at := time.Duration(i.sinceOrigin.Load())
	if at == 0 {
		return math.MaxInt64
	}
	return time.Since(origin) - at
}
