package backend

import (
	"context"
	"time"
)

const probeInterval = time.Second

// candidates returns the endpoints in the order to try them: as configured,
// but with those that are down last.
func (u *Upstream) candidates() []*endpoint {
	var up, down []*endpoint
	for _, e := range u.endpoints {
		if e.down.Load() {
			down = append(down, e)
		} else {
			up = append(up, e)
		}
	}
	return append(up, down...)
}

// markDown sends the endpoint to the back of the line until it answers again.
// A background probe finds that out, so that no client waits on a hung server.
func (u *Upstream) markDown(e *endpoint) {
	if len(u.endpoints) > 1 && e.down.CompareAndSwap(false, true) {
		u.options.Log.Warn("upstream server is down", "url", e.url)
		go u.awaitRecovery(e)
	}
}

func (u *Upstream) awaitRecovery(e *endpoint) {
	for {
		select {
		case <-u.lifetime.Done():
			return
		case <-time.After(probeInterval):
		}
		if u.answers(e) {
			e.down.Store(false)
			u.options.Log.Info("upstream server is back", "url", e.url)
			return
		}
	}
}

// answers reports whether the endpoint speaks LDAP. A hung server still
// accepts connections, so connecting proves too little; a refusal is an answer.
func (u *Upstream) answers(e *endpoint) bool {
	ctx, cancel := context.WithTimeout(u.lifetime, u.options.ConnectTimeout)
	defer cancel()
	socket, err := u.dialAddress(ctx, e, e.address, nil)
	if err != nil {
		return false
	}
	c := u.newConn(socket)
	defer c.close()
	_, err = c.search(ctx, baseRequest("", noAttributes))
	return !isOutage(err)
}
