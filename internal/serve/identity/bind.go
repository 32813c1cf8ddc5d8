package identity

import (
	"context"
	"strings"

	"ldapd/backend"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// Bind has the upstream check a bind, and reports whether it succeeded only so that the password can be changed.
// slapd says that only when asked, so Bind asks, and keeps the answer from a client that did not.
func Bind(ctx context.Context, client *backend.Client, bind wire.Bind) (result wire.Result, confined bool, err error) {
	_, asked := bind.Controls.Find(wire.OIDPasswordPolicy)
	if !asked && bind.Name != "" {
		bind.Controls = bind.Controls.With(wire.Control{OID: wire.OIDPasswordPolicy})
	}
	result, err = client.Bind(ctx, &bind)
	confined = result.Code == wire.Success && result.Controls.DemandNewPassword()
	if !asked {
		result.Controls = result.Controls.Without(wire.OIDPasswordPolicy)
	}
	return result, confined, err
}

// The controls of RFC 3829, by which a bind's result names the account.
const oidAuthzIDRequest, oidAuthzIDResponse = "2.16.840.1.113730.3.4.16", "2.16.840.1.113730.3.4.15"

// BindSASL relays one step of a SASL bind, and returns the account if the result names it. It keeps that from a client
// that did not ask.
func BindSASL(ctx context.Context, client *backend.Client, bind wire.Bind) (result wire.Result, named directory.DN, err error) {
	asked := bind.Controls.Has(oidAuthzIDRequest)
	if !asked {
		bind.Controls = bind.Controls.With(wire.Control{OID: oidAuthzIDRequest})
	}
	result, err = client.Bind(ctx, &bind)
	response, _ := result.Controls.Find(oidAuthzIDResponse)
	if name, isDN := strings.CutPrefix(string(response.Value), "dn:"); isDN {
		named, _ = directory.ParseDN(strings.TrimSpace(name))
	}
	if !asked {
		result.Controls = result.Controls.Without(oidAuthzIDResponse)
	}
	return result, named, err
}
