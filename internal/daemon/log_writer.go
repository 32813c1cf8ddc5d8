package daemon

import (
	"io"
	"sync"
	"time"
)

// Up to 500 lines a second are written one by one.
const (
	logWindow      = 100 * time.Millisecond
	linesPerWindow = 50
	maxHeldLog     = 64 << 10
)

// logWriter writes each line at once, except in a flood: then lines share a write, so that a storm of binds is not
// slowed by its own log. It drops nothing.
type logWriter struct {
	out io.Writer

	mu    sync.Mutex
	lines int // in this window
	held  []byte
}

func (w *logWriter) Write(line []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.lines++; w.lines == 1 {
		time.AfterFunc(logWindow, w.Flush)
	}
	if w.held = append(w.held, line...); w.lines > linesPerWindow && len(w.held) < maxHeldLog {
		return len(line), nil
	}
	return len(line), w.writeHeld()
}

// Flush writes what is held, and starts a new window.
func (w *logWriter) Flush() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.lines = 0; len(w.held) > 0 {
		_ = w.writeHeld() // there is nowhere to report that the log failed
	}
}

func (w *logWriter) writeHeld() error {
	_, err := w.out.Write(w.held)
	w.held = w.held[:0]
	return err
}
