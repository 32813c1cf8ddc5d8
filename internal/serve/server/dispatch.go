package server

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// dispatch starts one request. An error ends the connection.
func (c *conn) dispatch(m wire.Message) error {
	switch {
	case m.Op == wire.OpUnbind:
		return io.EOF
	case m.Op == wire.OpAbandon:
		if id, ok := wire.DecodeAbandon(m); ok {
			c.flight.abandon(id)
		}
		return nil
	case m.ID == 0 || m.Op.Response() == 0:
		return wire.ErrMalformed
	case m.Op == wire.OpBind:
		return c.bind(m)
	case c.flight.count() >= c.settings().RequestsInFlight:
		return c.refuse(m, wire.Busy, "too many requests in flight (limits.requests_in_flight)")
	case m.Op == wire.OpSearch:
		return c.search(m)
	default:
		return c.other(m)
	}
}

func (c *conn) bind(m wire.Message) error {
	bind, err := wire.DecodeBind(m)
	if err != nil {
		return err
	}
	// Earlier requests finish under the identity that they were sent with.
	c.flight.wait()
	if refusal := c.checkBind(bind, sizeOf(m)); refusal.Code != wire.Success {
		name := fmt.Sprintf("%.256s", bind.Name)
		c.log.Info("bind", "client", c.client, "name", name, "result", int(refusal.Code), "reason", refusal.Message)
		c.restartSession()
		return c.answer(m, refusal)
	}
	if bind.Simple {
		c.server.private.submit(ticket{request: c.begin(m), bind: bind})
	} else { // gldap would close the connection
		c.begin(m).bind(bind)
	}
	return nil
}

// maxBindSize is beyond any real name and password. The upstream hangs up on a large bind, which would pass for an outage
// and be tried again on every pooled connection and every server.
const maxBindSize = 32 << 10

// maxSASLBindSize leaves room for the largest Kerberos ticket that Windows issues.
const maxSASLBindSize = 96 << 10

func (c *conn) checkBind(bind *wire.Bind, size int) wire.Result {
	limit, mechanisms := maxBindSize, c.settings().SASL
	if !bind.Simple {
		limit = maxSASLBindSize
	}
	switch {
	case bind.Version != 2 && bind.Version != 3:
		return wire.Refusal(wire.ProtocolError, "only LDAP versions 2 and 3 are supported")
	case !bind.Simple && !slices.Contains(mechanisms, bind.Mechanism):
		return wire.Refusal(wire.AuthMethodNotSupported,
			fmt.Sprintf("the SASL mechanism %.20q is not offered (server.sasl); use a simple bind over TLS", bind.Mechanism))
	case !bind.Simple && bind.Version != 3:
		return wire.Refusal(wire.ProtocolError, "SASL needs LDAP version 3")
	case c.needsTLS() && (bind.Name != "" || bind.Password != "" || !bind.Simple):
		return wire.Refusal(wire.ConfidentialityRequired, tlsRequired)
	case size > limit:
		return wire.Refusal(wire.AdminLimitExceeded, fmt.Sprintf("a bind of %d bytes is over the limit of %d", size, limit))
	}
	return wire.Result{}
}

func (c *conn) search(m wire.Message) error {
	search, err := wire.DecodeSearch(m, c.settings().FilterDepth)
	if _, ok := errors.AsType[*wire.LimitError](err); ok {
		return c.refuse(m, wire.AdminLimitExceeded, err.Error())
	}
	switch {
	case errors.Is(err, wire.ErrBadSearch):
		return c.refuse(m, wire.ProtocolError, err.Error())
	case err != nil:
		return err
	case c.needsTLS() && (search.Base != "" || search.Scope != directory.ScopeBase): // the root DSE offers StartTLS
		return c.refuse(m, wire.ConfidentialityRequired, tlsRequired)
	}
	c.server.private.submit(ticket{request: c.begin(m), search: search})
	return nil
}

// other calls the session directly: gldap would close the connection on these, or lose part of them.
func (c *conn) other(m wire.Message) error {
	if m.Op == wire.OpExtended {
		extended, err := wire.DecodeExtended(m)
		if err != nil {
			return err
		}
		if extended.Name == wire.OIDStartTLS {
			return c.startTLS(m)
		}
	}
	if c.needsTLS() {
		return c.refuse(m, wire.ConfidentialityRequired, tlsRequired)
	}
	m.Body = bytes.Clone(m.Body)
	r := c.begin(m)
	r.run(func(ctx context.Context) (wire.Result, error) { return r.session.Do(ctx, m) })
	return nil
}

const tlsRequired = "TLS is required (server.require_tls)"

func (c *conn) needsTLS() bool { return !c.secure && c.settings().RequireTLS }

func (c *conn) refuse(m wire.Message, code wire.Code, message string) error {
	return c.answer(m, wire.Refusal(code, message))
}

// answer writes from the reading goroutine, so a client that does not read its refusals is not read from either.
func (c *conn) answer(m wire.Message, result wire.Result) error {
	if record := c.record(m); record != nil {
		c.server.requests.End(record, result.Code, 0)
	}
	if c.server.observe != nil {
		c.server.observe(m.Op.String(), int(result.Code), 0)
	}
	c.writing.Lock()
	defer c.writing.Unlock()
	return c.write(result.Append(nil, m.ID, m.Op.Response()))
}
