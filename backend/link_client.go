package backend

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"

	"ldapd/internal/common/wire"
)

// Client is one client's own way to the upstream, under its own identity. It connects when it is first used.
// Bind, Reset and Close must not run at the same time as any other call.
type Client struct {
	upstream *Upstream

	mu   sync.Mutex
	link *link
	// unsure is set while the link may have an identity that is not the client's. Samba, for one, keeps the old
	// identity after a failed bind.
	unsure bool
	// tied is set once the link has an identity or paging cookies, which a new link would silently lack.
	tied bool
	// negotiating is set while the link awaits the next step of a SASL bind.
	negotiating bool
}

// NewClient returns an anonymous client.
func (u *Upstream) NewClient() *Client {
	u.hasClients.Store(true)
	return &Client{upstream: u}
}

// Bind has the upstream check a bind, moving on to the next server if need be. If it fails, the client is anonymous.
func (c *Client) Bind(ctx context.Context, bind *wire.Bind) (wire.Result, error) {
	c.Reset()
	if bind.Mechanism != "" {
		return c.bindSASL(ctx, bind)
	}
	for serversLeft := len(c.upstream.endpoints); ; {
		reused, err := c.connect(ctx)
		if err != nil {
			return wire.Result{}, err
		}
		result, err := c.link.exchange(ctx, bind.Message(), nil)
		if ctx.Err() != nil || (err == nil && (result.Code != wire.Unavailable || serversLeft == 1)) {
			c.unsure = err != nil || result.Code != wire.Success
			c.tied = !c.unsure && bind.Name != ""
			return result, err
		}
		// A server may close a connection that was idle without being at fault.
		if !reused || err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
			c.upstream.markDown(c.link.endpoint)
			serversLeft--
		}
		if c.link.close(); serversLeft == 0 {
			return result, err
		}
	}
}

// connect finds a live link to the best server, whatever its identity.
func (c *Client) connect(ctx context.Context) (reused bool, err error) {
	best := c.upstream.candidates()[0]
	if c.link != nil && !c.link.sasl && c.link.err() == nil && c.link.endpoint == best {
		return true, nil
	}
	c.Close()
	if c.link = c.upstream.links.take(best); c.link != nil {
		return true, nil
	}
	return false, c.dial(ctx)
}

func (c *Client) dial(ctx context.Context) error {
	socket, e, err := c.upstream.dial(ctx)
	if err == nil {
		c.link = newLink(socket, e, c.upstream.options.Timeout)
	}
	return err
}

// Touch tells the upstream that the client is active, after a request that may have been answered without it. A link
// that its idle timeout closed could not be bound again, since no password is kept.
func (c *Client) Touch() {
	if !c.mu.TryLock() { // another request is on its way there
		return
	}
	defer c.mu.Unlock()
	if c.tied && !c.negotiating {
		c.link.touch()
	}
}

// Reset makes the client anonymous.
func (c *Client) Reset() { c.unsure, c.tied = true, false }

// Exchange sends a request other than a bind, and gives the entries and references of a search to the sink.
// The sink must not call the client. Ending the context abandons the request.
func (c *Client) Exchange(ctx context.Context, request wire.Message, sink wire.Sink) (wire.Result, error) {
	paging, paged := request.Controls.Find(wire.OIDPaging)
	l, err := c.ready(ctx, paged)
	if err != nil {
		return wire.Result{}, err
	}
	if paged && request.Op == wire.OpSearch && sink != nil {
		result, err := l.exchangePage(ctx, request, paging, sink)
		return result, c.explain(l, err)
	}
	result, err := l.exchange(ctx, request, sink)
	return result, c.explain(l, err)
}

// ExchangeAll is [Client.Exchange] for one or more searches without paging, in one round trip.
// The sinks, one for each, are never called at the same time.
func (c *Client) ExchangeAll(ctx context.Context, requests []wire.Message, sinks []wire.Sink) ([]wire.Result, error) {
	l, err := c.ready(ctx, false)
	if err != nil {
		return nil, err
	}
	results, err := l.exchangeAll(ctx, requests, sinks)
	return results, c.explain(l, err)
}

func (c *Client) explain(l *link, err error) error {
	switch {
	case !errors.Is(err, ErrUnavailable):
	case l.diedBefore(*c.upstream.heardAt.Load()):
		err = fmt.Errorf("%w: %w", ErrIdentityLost, err)
	case errors.Is(err, os.ErrDeadlineExceeded):
		c.upstream.markDown(l.endpoint)
	}
	return err
}

// ready returns a link that has the client's identity and no other.
func (c *Client) ready(ctx context.Context, tie bool) (*link, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.tied && (c.link == nil || c.unsure || c.link.err() != nil) {
		if err := c.becomeAnonymous(ctx); err != nil {
			return nil, err
		}
	}
	c.tied = c.tied || tie
	return c.link, nil
}

func (c *Client) becomeAnonymous(ctx context.Context) error {
	result, err := c.Bind(ctx, &wire.Bind{})
	if err != nil || result.Code == wire.Success {
		return err
	}
	// Where anonymous binds are refused, only a new connection is sure to have no identity.
	c.link.close()
	err = c.dial(ctx)
	c.unsure = err != nil
	return err
}

// Close gives up the client's connection.
func (c *Client) Close() {
	if c.link != nil {
		c.upstream.links.put(c.link)
	}
	c.link, c.negotiating = nil, false
	c.Reset()
}
