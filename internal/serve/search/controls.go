package search

import (
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// neutralControls mean the same with virtual groups as without, so each of a search's upstream requests carries them.
var neutralControls = []string{
	wire.OIDAssertion, wire.OIDSubentries, wire.OIDSubentriesOnly, wire.OIDPasswordPolicy,
	"2.16.840.1.113730.3.4.2",    // ManageDsaIT
	"2.16.840.1.113730.3.4.17",   // real attributes only
	"1.3.6.1.1.22",               // don't use copy
	"1.3.6.1.4.1.21008.108.63.1", // session tracking
	"1.3.6.1.4.1.42.2.27.9.5.8",  // account usability
	"1.2.840.113556.1.4.417",     // show deleted
	"1.2.840.113556.1.4.801",     // security descriptor flags
	"1.2.840.113556.1.4.802",     // range option
	"1.2.840.113556.1.4.1338",    // verify name
	"1.2.840.113556.1.4.1339",    // domain scope
	"1.2.840.113556.1.4.1340",    // search options
	"1.2.840.113556.1.4.1948",    // range retrieval without errors
	"1.2.840.113556.1.4.2064",    // show recycled
	"1.2.840.113556.1.4.2065",    // show deactivated links
}

// imitatedControls are those whose work ldapd does itself where the upstream would miss something virtual.
var imitatedControls = []string{
	wire.OIDSort, wire.OIDView, wire.OIDDeref, wire.OIDMatchedValues, wire.OIDExtendedDN, wire.OIDScopedQuery,
}

// writeControls have a meaning only on binds and writes, which the upstream carries out. On a search, it says whether
// to ignore or refuse them.
var writeControls = []string{
	wire.OIDPreRead, wire.OIDPostRead, wire.OIDPasswordExpired, wire.OIDNoOp,
	"2.16.840.1.113730.3.4.5",   // password expiring
	"2.16.840.1.113730.3.4.15",  // authorization identity response
	"2.16.840.1.113730.3.4.16",  // authorization identity request
	"1.3.6.1.4.1.4203.666.5.12", // relax rules
	"1.2.840.113556.1.4.521",    // cross-domain move
	"1.2.840.113556.1.4.619",    // lazy commit
	"1.2.840.113556.1.4.805",    // tree delete
	"1.2.840.113556.1.4.1341",   // read-only controller's promotion
	"1.2.840.113556.1.4.1413",   // permissive modify
	"1.2.840.113556.1.4.2066",   // password policy hints, old
	"1.2.840.113556.1.4.2204",   // tree delete in batches
	"1.2.840.113556.1.4.2205",   // update statistics
	"1.2.840.113556.1.4.2239",   // password policy hints
	"1.2.840.113556.1.4.2255",   // set owner
}

// feedControls would never tell of a virtual group's changes.
var feedControls = []string{
	"1.3.6.1.4.1.4203.1.9.1.1", // syncrepl
	"2.16.840.1.113730.3.4.3",  // persistent search
	"1.2.840.113556.1.4.528",   // change notification
	"1.2.840.113556.1.4.841",   // DirSync
	"1.2.840.113556.1.4.2090",  // extended DirSync
}

func isNeutral(oid string) bool { return slices.Contains(neutralControls, oid) || isForWrites(oid) }

func isForWrites(oid string) bool { return slices.Contains(writeControls, oid) }

// isOffered reports whether a control of the upstream's works on every request, virtual groups or not.
func isOffered(oid string) bool {
	isResponse := oid == wire.OIDSortResult || oid == wire.OIDViewResult
	return isResponse || isNeutral(oid) || slices.Contains(imitatedControls, oid)
}

var (
	// RefuseProxiedAuthorization is needed because the upstream would answer for one identity and ldapd for another.
	RefuseProxiedAuthorization = wire.Refusal(wire.UnavailableCriticalExtension, "proxied authorization is not supported")
	refuseFeed                 = wire.Refusal(wire.UnavailableCriticalExtension, "change feeds are not supported: they would miss the virtual groups")
)

// HasProxiedAuthorization looks for both versions of the control.
func HasProxiedAuthorization(controls wire.Controls) bool {
	return controls.Has("2.16.840.1.113730.3.4.18", "2.16.840.1.113730.3.4.12")
}

// divideControls leaves the neutral controls in the request, and sets the others aside. Paging is ldapd's own.
func (q *query) divideControls() error {
	if HasProxiedAuthorization(q.Controls) {
		return wire.Ended{Result: RefuseProxiedAuthorization}
	}
	var neutral wire.Controls
	for _, c := range q.Controls {
		switch isFeed := slices.Contains(feedControls, c.OID); {
		case isFeed && c.Critical:
			return wire.Ended{Result: refuseFeed}
		case isFeed, c.OID == wire.OIDPaging:
		case !c.Critical && !q.profile().Advertises(c.OID) && isActedOn(c.OID): // the upstream would ignore it
		case isNeutral(c.OID):
			neutral = append(neutral, c)
		default:
			q.special = append(q.special, c)
		}
	}
	q.Controls = neutral
	return nil
}

// isActedOn reports whether ldapd's part of an answer changes with a control.
func isActedOn(oid string) bool {
	return slices.Contains(imitatedControls, oid) || oid == wire.OIDSubentries || oid == wire.OIDSubentriesOnly
}

// isDoubtful reports whether the upstream may refuse a control outright. It need not advertise all that it takes,
// and slapd advertises password policy for databases that have none.
func isDoubtful(profile *directory.Profile, c wire.Control) bool {
	return c.Critical && (!profile.Advertises(c.OID) || c.OID == wire.OIDPasswordPolicy || isForWrites(c.OID))
}

func malformedControl(name string) error {
	return wire.Refusal(wire.ProtocolError, name+" control could not be decoded").Err()
}
