package daemon

import "runtime"

// ballast is never touched, so it takes no memory. But the collector counts it as live, and so lets that much more
// garbage gather between two runs. Without it, a small directory is scanned ten times a second under load.
const ballast = 32 << 20

// holdBallast keeps the ballast until release is called.
func holdBallast() (release func()) {
	weight := make([]byte, ballast)
	return func() { runtime.KeepAlive(weight) }
}
