package server

import "sync"

// maxIdleWorkers is enough for the requests of a busy moment. More at once get goroutines of their own.
const maxIdleWorkers = 64

// crew runs requests on goroutines that outlive them. A new goroutine's stack would be grown and copied several times
// for each request.
type crew struct {
	mu        sync.Mutex
	idle      []chan func()
	dismissed bool
}

// do never waits for a worker.
func (c *crew) do(job func()) {
	c.mu.Lock()
	last := len(c.idle) - 1
	if last < 0 {
		c.mu.Unlock()
		go c.work(job)
		return
	}
	jobs := c.idle[last]
	c.idle = c.idle[:last]
	c.mu.Unlock()
	jobs <- job
}

func (c *crew) work(job func()) {
	for jobs := make(chan func(), 1); job != nil; job = <-jobs {
		if job(); !c.rest(jobs) {
			return
		}
	}
}

func (c *crew) rest(jobs chan func()) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.dismissed || len(c.idle) == maxIdleWorkers {
		return false
	}
	c.idle = append(c.idle, jobs)
	return true
}

// dismiss ends the idle workers, and each of the others after its job.
func (c *crew) dismiss() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, jobs := range c.idle {
		close(jobs)
	}
	c.idle, c.dismissed = nil, true
}
