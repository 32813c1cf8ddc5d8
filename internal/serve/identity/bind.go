package identity

import (
	"context"

	"ldapd/backend"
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
