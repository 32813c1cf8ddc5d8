package server

import (
	"slices"
	"sync"
	"time"

	"ldapd/internal/common/wire"
)

// flight holds a connection's unanswered requests. It is a list, since clients may reuse a message ID.
type flight struct {
	mu       sync.Mutex
	landed   sync.Cond
	requests []*request
	size     int // of all requests, in bytes
	lastEnd  time.Time
}

func (f *flight) add(r *request) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.requests = append(f.requests, r)
	f.size += r.size
}

func (f *flight) remove(r *request) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.requests = slices.DeleteFunc(f.requests, func(other *request) bool { return other == r })
	f.size -= r.size
	f.lastEnd = time.Now()
	f.landed.Broadcast()
}

func (f *flight) count() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.requests)
}

func (f *flight) idleFor(d time.Duration) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.requests) == 0 && time.Since(f.lastEnd) >= d
}

func (f *flight) wait() { f.waitWhile(func(*request) bool { return true }) }

func (f *flight) waitForBind() { f.waitWhile(func(r *request) bool { return r.op == wire.OpBind }) }

func (f *flight) waitForRoom(size, limit int) {
	f.waitWhile(func(*request) bool { return f.size+size > limit })
}

func (f *flight) waitWhile(pending func(*request) bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for slices.ContainsFunc(f.requests, pending) {
		f.landed.Wait()
	}
}

func (f *flight) abandon(id int) { f.cancel(func(r *request) bool { return r.id == id }) }

func (f *flight) abandonAll() { f.cancel(func(*request) bool { return true }) }

func (f *flight) cancel(chosen func(*request) bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, r := range f.requests {
		if chosen(r) {
			r.cancel()
		}
	}
}
