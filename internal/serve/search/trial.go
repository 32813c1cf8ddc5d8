package search

import (
	"context"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/upstream"
)

// setUpControls decides who does the work of the special controls. The upstream does, if it would find the same entries.
func (c *cursor) setUpControls(ctx context.Context) (err error) {
	if len(c.special) == 0 && !slices.ContainsFunc(c.Controls, func(control wire.Control) bool { return isDoubtful(c.profile(), control) }) {
		return nil
	}
	if c.verbatim, err = c.findsOnlyWhatIsStored(ctx); err != nil {
		return err
	}
	if err := c.vetControls(ctx); err != nil {
		return err
	}
	if err = c.setUpFinisher(); c.verbatim {
		c.Controls = slices.Concat(c.Controls, c.special.Without(wire.OIDDeref, wire.OIDMatchedValues, wire.OIDExtendedDN))
	}
	return err
}

// findsOnlyWhatIsStored reports whether the search finds the very entries that the upstream would. They may still be edited.
func (c *cursor) findsOnlyWhatIsStored(ctx context.Context) (bool, error) {
	o := c.overlay
	scoped, _ := c.special.Find(wire.OIDScopedQuery)
	link, _ := wire.DecodeScopedQuery(scoped)
	if c.door != nil || (o.Reads() && c.hasVirtualBase()) || c.filter.Rewrite != nil || c.filter.Mixed != nil || overlay.IsMemberOf(o.Tree, link) ||
		(overlay.ListNamed(o.Tree, link) != "" && o.HasHolders()) || c.sortsByAdopted() {
		return false, nil
	}
	// A view cannot be looked up first, and only what ldapd sorts itself is confirmed as it is read.
	if c.special.Has(wire.OIDView) && c.selection.AddsGroups() && pins(c.Filter, c.isIdentifier) {
		return false, nil
	}
	if !c.reachesVirtual() {
		return true, nil
	}
	entries, err := c.client.findVirtual(ctx, o, c.base, c.Scope, c.Filter, c.needs)
	return len(entries) == 0, err
}

// vetControls ends a search whose controls ldapd cannot honour, or the upstream would refuse. A search that finds
// nothing shows the latter, with the upstream's own reason.
func (c *cursor) vetControls(ctx context.Context) error {
	for _, control := range c.special {
		if control.Critical && !c.verbatim && !slices.Contains(imitatedControls, control.OID) {
			return wire.Refusal(wire.UnavailableCriticalExtension, "critical extension "+control.OID+" is not supported on a search that involves virtual groups").Err()
		}
	}
	base, controls, none := c.Base, c.trialControls(), c.profile().Sendable(directory.Constant(false))
	if len(controls) == 0 {
		return nil
	}
	if c.hasVirtualBase() {
		base = c.overlay.Tree.RealAbove(c.base).String()
	}
	_, result, err := c.client.Upstream.Find(ctx, base, none, controls)
	aboutBase := result.Code == wire.NoSuchObject || result.Code == wire.Referral
	if result.Code == wire.InsufficientAccessRights { // which may be about a control too
		var plain wire.Result
		_, plain, err = c.client.Upstream.Find(ctx, base, none, nil)
		aboutBase = plain.Code == result.Code
	}
	sorted, answered := result.Controls.Find(wire.OIDSortResult)
	switch sort, _ := c.special.Find(wire.OIDSort); {
	case err != nil, aboutBase: // of which the search itself will tell
		return err
	case result.Code != wire.Success, sort.Critical && wire.DecodeOutcome(sorted) != wire.Success:
		return wire.Ended{Result: result}
	case wire.DecodeOutcome(sorted) != wire.Success:
		c.special, c.receipts = c.special.Without(wire.OIDSort, wire.OIDView), wire.Controls{sorted}
	case answered:
		c.receipts = wire.Controls{sorted}
	}
	return nil
}

func (q *query) trialControls() (trial wire.Controls) {
	for _, c := range slices.Concat(q.Controls, q.special) {
		switch {
		case q.verbatim && c.OID != wire.OIDDeref: // the search itself is the trial
		case c.OID == wire.OIDAssertion && isDoubtful(q.profile(), c):
			trial = append(trial, wire.Control{OID: c.OID, Critical: true, Value: wire.EncodeFilter(upstream.AnyEntry)})
		case c.OID == wire.OIDView:
			if trial = append(trial, wire.View{Offset: 1}.Control(c.Critical)); q.paged {
				trial = append(trial, wire.Page{Size: 1}.Control(false))
			}
		case c.OID == wire.OIDSort, c.OID == wire.OIDDeref && c.Critical, isDoubtful(q.profile(), c):
			trial = append(trial, c)
		}
	}
	return trial
}
