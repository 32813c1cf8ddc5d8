package backend

import (
	"slices"
	"sync"
	"time"
)

const (
	maxParked = 64
	parkTime  = 30 * time.Second
)

// linkPool keeps the links of clients that have left, since many applications connect anew for each login.
// A parked link still has its last client's identity: whoever takes it must bind before anything else.
type linkPool struct {
	mu     sync.Mutex
	parked []*link
	closed bool
}

// take returns a parked link to the endpoint, or nil.
func (p *linkPool) take(e *endpoint) *link {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i, l := range slices.Backward(p.parked) {
		if l.endpoint == e && l.err() == nil {
			p.parked = slices.Delete(p.parked, i, i+1)
			return l
		}
	}
	return nil
}

func (p *linkPool) put(l *link) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.parked) == maxParked {
		p.parked = slices.DeleteFunc(p.parked, func(l *link) bool { return l.err() != nil })
	}
	if p.closed || len(p.parked) == maxParked || !l.park() {
		go l.close() // closing TLS writes, and may block
		return
	}
	p.parked = append(p.parked, l)
}

func (p *linkPool) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, l := range p.parked {
		l.close()
	}
	p.parked, p.closed = nil, true
}
