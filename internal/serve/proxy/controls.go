package proxy

import (
	"context"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/amend"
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
	// With proxied authorization the upstream would answer for one identity and ldapd for another.
	refuseProxiedAuthorization = wire.Refusal(wire.UnavailableCriticalExtension, "proxied authorization is not supported")
	refuseFeed                 = wire.Refusal(wire.UnavailableCriticalExtension, "change feeds are not supported: they would miss the virtual groups")
)

func hasProxiedAuthorization(controls wire.Controls) bool {
	return controls.Has("2.16.840.1.113730.3.4.18", "2.16.840.1.113730.3.4.12")
}

// divideControls leaves the neutral controls in the request, and sets the others aside. Paging is ldapd's own.
func (s *search) divideControls() error {
	if hasProxiedAuthorization(s.Controls) {
		return ended{refuseProxiedAuthorization}
	}
	var neutral wire.Controls
	for _, c := range s.Controls {
		switch isFeed := slices.Contains(feedControls, c.OID); {
		case isFeed && c.Critical:
			return ended{refuseFeed}
		case isFeed, c.OID == wire.OIDPaging:
		case !c.Critical && !isAdvertised(s.tree.Profile(), c.OID) && isActedOn(c.OID): // the upstream would ignore it
		case isNeutral(c.OID):
			neutral = append(neutral, c)
		default:
			s.special = append(s.special, c)
		}
	}
	s.Controls = neutral
	return nil
}

// isActedOn reports whether ldapd's part of an answer changes with a control.
func isActedOn(oid string) bool {
	return slices.Contains(imitatedControls, oid) || oid == wire.OIDSubentries || oid == wire.OIDSubentriesOnly
}

func isAdvertised(profile *directory.Profile, oid string) bool {
	return slices.Contains(profile.RootDSE.Values("supportedControl"), oid)
}

// isDoubtful reports whether the upstream may refuse a control outright. It need not advertise all that it takes,
// and slapd advertises password policy for databases that have none.
func isDoubtful(profile *directory.Profile, c wire.Control) bool {
	return c.Critical && (!isAdvertised(profile, c.OID) || c.OID == wire.OIDPasswordPolicy || isForWrites(c.OID))
}

// vetControls ends a search whose controls ldapd cannot honour, or the upstream would refuse. A search that finds
// nothing shows the latter, with the upstream's own reason.
func (s *search) vetControls(ctx context.Context) error {
	for _, c := range s.special {
		if c.Critical && !s.verbatim && !slices.Contains(imitatedControls, c.OID) {
			return ended{wire.Refusal(wire.UnavailableCriticalExtension, "critical extension "+c.OID+" is not supported on a search that involves virtual groups")}
		}
	}
	trial := wire.Search{Base: s.Base, Filter: s.sendable(directory.Constant(false)), Attributes: noAttributes, Controls: s.trialControls()}
	if len(trial.Controls) == 0 {
		return nil
	}
	if s.baseKnown && s.tree.Owns(s.base) {
		trial.Base = s.tree.RealAbove(s.base).String()
	}
	result, err := s.session.upstream.Exchange(ctx, trial.Message(), nil)
	sorted, answered := result.Controls.Find(wire.OIDSortResult)
	switch sort, _ := s.special.Find(wire.OIDSort); {
	case err != nil:
		return err
	case slices.Contains([]wire.Code{wire.NoSuchObject, wire.InsufficientAccessRights, wire.Referral}, result.Code):
		return nil // about the base, of which the search itself will tell
	case result.Code != wire.Success, sort.Critical && wire.DecodeOutcome(sorted) != wire.Success:
		return ended{result}
	case wire.DecodeOutcome(sorted) != wire.Success:
		s.special, s.receipts = s.special.Without(wire.OIDSort, wire.OIDView), wire.Controls{sorted}
	case answered:
		s.receipts = wire.Controls{sorted}
	}
	return nil
}

func (s *search) trialControls() (trial wire.Controls) {
	for _, c := range slices.Concat(s.Controls, s.special) {
		switch {
		case s.verbatim && c.OID != wire.OIDDeref: // the search itself is the trial
		case c.OID == wire.OIDAssertion && isDoubtful(s.tree.Profile(), c):
			trial = append(trial, wire.Control{OID: c.OID, Critical: true, Value: wire.EncodeFilter(anyEntry)})
		case c.OID == wire.OIDView:
			if trial = append(trial, wire.FirstView(c.Critical)); s.paged {
				trial = append(trial, wire.Page{Size: 1}.Control(false))
			}
		case c.OID == wire.OIDSort, c.OID == wire.OIDDeref && c.Critical, isDoubtful(s.tree.Profile(), c):
			trial = append(trial, c)
		}
	}
	return trial
}

// planControls decides who does the work of the special controls. The upstream does, if it would find the same entries.
// If ldapd has to list the entries first, that is the whole plan.
func (s *search) planControls(ctx context.Context) (planned bool, err error) {
	if len(s.special) == 0 && !slices.ContainsFunc(s.Controls, func(c wire.Control) bool { return isDoubtful(s.tree.Profile(), c) }) {
		return false, nil
	}
	if s.verbatim, err = s.findsOnlyWhatIsStored(ctx); err != nil {
		return false, err
	}
	if s.verbatim && !s.involved {
		s.Controls = slices.Concat(s.Controls, s.special)
		return false, nil
	}
	if err := s.vetControls(ctx); err != nil {
		return false, err
	}
	if err := s.planFinish(); err != nil {
		return false, err
	}
	if s.verbatim {
		s.Controls = slices.Concat(s.Controls, s.special.Without(wire.OIDDeref, wire.OIDMatchedValues, wire.OIDExtendedDN))
		return false, nil
	}
	if !s.special.Has(wire.OIDSort, wire.OIDScopedQuery) {
		return false, nil
	}
	return true, s.planList(ctx)
}

// findsOnlyWhatIsStored reports whether the search finds the very entries that the upstream would. They may still be edited.
func (s *search) findsOnlyWhatIsStored(ctx context.Context) (bool, error) {
	if !s.involved {
		return true, nil
	}
	scoped, _ := s.special.Find(wire.OIDScopedQuery)
	link, _ := wire.DecodeScopedQuery(scoped)
	if (s.reader && s.baseKnown && s.tree.Owns(s.base)) || s.rewrite != nil || s.split() != nil || isMemberOf(s.tree, link) ||
		(amend.ListNamed(s.tree, link) != "" && s.layer().HasHolders()) || s.sortsByAmended() {
		return false, nil
	}
	entries, err := s.findVirtual(ctx)
	return len(entries) == 0, err
}

func malformedControl(name string) error {
	return ended{wire.Refusal(wire.ProtocolError, name+" control could not be decoded")}
}
