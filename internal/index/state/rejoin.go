package state

import (
	"context"
	"time"
)

// rejoining is a session's loading the directory again with the record's advice, which goes on beside its rounds.
type rejoining struct {
	// due is set after a time apart, and at a takeover.
	due    bool
	result chan error // nil unless one is under way
	cancel context.CancelFunc
	// rebindings are those that the copy has lacked since a time, and tried those that it has last asked for.
	rebindings, tried map[string][]string
	since             time.Time
}

func (r *rejoining) isRejoining() bool { return r.due || r.result != nil }

func (r *rejoining) abandonRejoining() {
	if r.result != nil {
		r.cancel()
		<-r.result //nolint:errcheck // the next session begins with another
	}
}

func (c *session) rejoin(own snapshot) {
	select {
	case err := <-c.result:
		c.cancel()
		c.result, c.due = nil, c.due || err != nil
		return
	default:
	}
	if c.mirror.Memory == nil {
		c.due = false
	} else {
		c.watchBindings(own)
		c.locked(func() { c.due = c.due || c.term == nil && c.result == nil && c.head.keeper != c.heard })
	}
	if c.due && c.result == nil {
		var ctx context.Context
		ctx, c.cancel = context.WithCancel(c.ctx)
		result := make(chan error, 1)
		c.due, c.result = false, result
		go func() {
			result <- c.takeAdvice(ctx)
			c.nudge()
		}()
	}
}

// takeAdvice loads the directory only if the record knows something better.
func (s *sharer) takeAdvice(ctx context.Context) error {
	brief, cancel := context.WithTimeout(ctx, briefPatience)
	defer cancel()
	_ = s.index.CatchUp(brief) // without it, the record is only ahead on more people
	s.recorder.flush()
	advice, err := s.consult(ctx)
	if err == nil && advice != nil && len(advice.Ahead)+len(advice.Bindings) > 0 {
		if err = s.index.ReloadWith(ctx, nil, advice); err == nil {
			s.recorder.log.Info("caught up with the shared record")
			s.recorder.flush()
		}
	}
	if err != nil {
		select {
		case <-ctx.Done():
		case <-time.After(time.Second):
		}
	}
	return err
}
