package proxy

import (
	"slices"

	"ldapd/internal/directory"
	"ldapd/internal/wire"
)

// readControls mean the same with virtual groups as without, so searches and compares take them to the upstream.
// Sorting, VLV, dereferencing, ASQ, matched values and the change feeds would all miss the virtual groups.
var readControls = []string{
	wire.OIDPaging,
	wire.OIDAssertion,
	"2.16.840.1.113730.3.4.2",    // ManageDsaIT
	"1.3.6.1.4.1.42.2.27.8.5.1",  // password policy
	"1.3.6.1.4.1.21008.108.63.1", // session tracking
	"1.2.840.113556.1.4.417",     // show deleted
	"1.2.840.113556.1.4.801",     // security descriptor flags
	"1.2.840.113556.1.4.1339",    // domain scope
	"1.2.840.113556.1.4.1340",    // search options
	"1.2.840.113556.1.4.2064",    // show recycled
}

// writeControls are advertised too, since they have a meaning only on binds and writes, which pass unchanged.
var writeControls = []string{
	"2.16.840.1.113730.3.4.4",   // password expired
	"2.16.840.1.113730.3.4.5",   // password expiring
	"2.16.840.1.113730.3.4.15",  // authorization identity response
	"2.16.840.1.113730.3.4.16",  // authorization identity request
	"1.3.6.1.4.1.4203.666.5.12", // relax rules
	"1.2.840.113556.1.4.619",    // lazy commit
	"1.2.840.113556.1.4.805",    // tree delete
	"1.2.840.113556.1.4.1413",   // permissive modify
	"1.2.840.113556.1.4.2066",   // password policy hints, old
	"1.2.840.113556.1.4.2239",   // password policy hints
}

// With proxied authorization the upstream would answer for one identity and ldapd for another.
var refuseProxiedAuthorization = wire.Refusal(wire.UnavailableCriticalExtension, "proxied authorization is not supported")

func hasProxiedAuthorization(controls wire.Controls) bool {
	return slices.ContainsFunc(controls, func(c wire.Control) bool {
		return c.OID == "2.16.840.1.113730.3.4.18" || c.OID == "2.16.840.1.113730.3.4.12"
	})
}

// vetReadControls returns the controls that a search or a compare passes on, or a refusal.
func vetReadControls(controls wire.Controls, profile *directory.Profile) (kept wire.Controls, refusal *wire.Result) {
	if hasProxiedAuthorization(controls) {
		return nil, &refuseProxiedAuthorization
	}
	for _, c := range controls {
		known := slices.Contains(readControls, c.OID)
		if c.Critical && (!known || lacksControl(profile, c.OID)) {
			return nil, new(wire.Refusal(wire.UnavailableCriticalExtension, "critical extension is not recognized"))
		}
		if known && c.OID != wire.OIDPaging {
			kept = append(kept, c)
		}
	}
	return kept, nil
}

// lacksControl lets virtual entries refuse what real ones would. Paging is ldapd's own.
func lacksControl(profile *directory.Profile, oid string) bool {
	supported := profile.RootDSE.Values("supportedControl")
	return oid != wire.OIDPaging && len(supported) > 0 && !slices.Contains(supported, oid)
}
