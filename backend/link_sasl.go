package backend

import (
	"context"

	"ldapd/internal/common/wire"
)

var refuseSecurityLayer = wire.Refusal(wire.UnwillingToPerform,
	"ldapd cannot read a connection that has a SASL security layer: use TLS without one "+
		"(in OpenLDAP's clients, -O maxssf=0 or SASL_SECPROPS maxssf=0)")

// bindSASL relays one step. The upstream keeps a negotiation's state with the connection, so each gets a new one, and
// no step is tried twice.
func (c *Client) bindSASL(ctx context.Context, bind *wire.Bind) (wire.Result, error) {
	if !c.negotiating {
		c.Close()
		if err := c.dial(ctx); err != nil {
			return wire.Result{}, err
		}
		c.link.sasl = true
	}
	result, err := c.link.exchange(ctx, bind.Message(), nil)
	c.negotiating = err == nil && result.Code == wire.SASLBindInProgress
	switch {
	case err != nil || result.Code != wire.Success:
		return result, err
	case c.speaksPlainLDAP(ctx):
		c.unsure, c.tied = false, true
		return result, nil
	}
	// The success is held back: after it, the client too would read nothing but wrapped messages.
	// Connecting anew tells a security layer from an outage.
	return refuseSecurityLayer, c.becomeAnonymous(ctx)
}

// speaksPlainLDAP finds a security layer whatever the mechanism: under one, the upstream takes a request for a broken
// packet. Any result will do.
func (c *Client) speaksPlainLDAP(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, c.upstream.options.ConnectTimeout)
	defer cancel()
	_, err := c.link.exchange(ctx, wire.Extended{Name: wire.OIDWhoAmI}.Message(), nil)
	return err == nil
}
