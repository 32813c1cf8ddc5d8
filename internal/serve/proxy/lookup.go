package proxy

import (
	"context"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/proxy/mixed"
)

// identifiers are the attributes by which applications look a user up. Directories index them.
var identifiers = []string{
	"uid", "sAMAccountName", "userPrincipalName", "cn", "mail", "proxyAddresses", "uidNumber", "employeeNumber",
	"employeeID", "krbPrincipalName", "entryUUID", "objectGUID", "objectSid", "entryDN", "distinguishedName",
	"entrydn", "nsUniqueId", "ipaUniqueID",
}

// isAboutFew guesses whether a search asks about particular entries, as a login does. Where virtual terms leave
// few candidates, only an identifier counts: any other attribute could make the upstream scan its whole tree.
func (s *search) isAboutFew(widest directory.Filter, filter *mixed.Filter) bool {
	if _, atSubject := s.tree.MemberID(s.base); atSubject || s.Scope == directory.ScopeBase {
		return true
	}
	if pins(widest, func(attribute string) bool { return s.isOneOf(attribute, identifiers) }) {
		return true
	}
	byAnyValue := pins(widest, func(attribute string) bool {
		return !s.isOneOf(attribute, classAttributes) && !s.isOneOf(attribute, []string{attrMemberOf})
	})
	return byAnyValue && (filter == nil || slices.ContainsFunc(filter.Parts(), isLarge))
}

func isLarge(part mixed.Part) bool {
	ids := part.Among.Listed()
	return ids == nil || ids.GetCardinality() > alwaysNamed
}

// pins reports whether every entry that passes the filter must pass one of a few equality tests.
func pins(f directory.Filter, counts func(attribute string) bool) bool {
	switch f.Op {
	case directory.OpAnd:
		return slices.ContainsFunc(f.Children, func(child directory.Filter) bool { return pins(child, counts) })
	case directory.OpOr:
		loose := func(child directory.Filter) bool { return !pins(child, counts) }
		return len(f.Children) > 0 && len(f.Children) <= fewSubjects && !slices.ContainsFunc(f.Children, loose)
	default:
		return f.Op == directory.OpEqual && counts(f.Attribute)
	}
}

// lookUp answers a search about few entries: it fetches all that might match, has their groups confirmed, and only
// then judges the virtual terms. If there turn out to be many, it returns false and nothing is done.
func (s *search) lookUp(ctx context.Context, filter *mixed.Filter) (done bool, err error) {
	request := s.upstreamRequest(s.realFilter())
	if request.SizeLimit = fewSubjects; filter != nil {
		request.Filter = s.sendable(filter.Widest())
	}
	s.expectMember(request.Filter)
	var candidates []realEntry
	var dns []directory.DN
	s.result, err = s.fetch(ctx, request, func(e realEntry) error {
		candidates, dns = append(candidates, realEntry{e.Clone(), e.dn, e.hidden}), append(dns, e.dn)
		return nil
	})
	if err != nil || isOverLimit(s.result) {
		s.result = wire.Result{}
		clear(s.arrived)
		return false, err
	}
	before := s.tree.State
	if s.tree, err = s.session.proxy.tree(ctx, dns...); err != nil {
		return false, err
	}
	if filter != nil && s.tree.State != before {
		if filter = s.split(); filter == nil { // its groups have just gone
			return false, nil
		}
	}
	for _, e := range candidates {
		if err := s.emitIfPasses(ctx, e, filter); err != nil {
			return true, err
		}
	}
	return true, endUnlessSuccess(s.result)
}

// expectMember has the user confirmed while the search runs, if its base or a login in its filter tells who that is.
func (s *search) expectMember(f directory.Filter) {
	if id, known := s.tree.MemberID(s.base); known {
		s.session.proxy.keeper.Expect(s.tree.MemberName(id), "")
		return
	}
	for term := range f.Terms() {
		if term.Op == directory.OpEqual && strings.EqualFold(term.Attribute, s.tree.Profile().LoginAttribute()) {
			s.session.proxy.keeper.Expect(directory.DN{}, term.Value)
			return
		}
	}
}

func (s *search) emitIfPasses(ctx context.Context, e realEntry, filter *mixed.Filter) error {
	if filter == nil {
		return s.emitReal(e)
	}
	switch remainder, widest := filter.For(s.tree.MemberID(e.dn.Key())); {
	case remainder.IsFalse():
		return nil
	case !widest:
		passes, result, err := s.exists(ctx, e.dn.String(), remainder)
		if err == nil && result.Code != wire.NoSuchObject {
			err = endUnlessSuccess(result)
		}
		if err != nil || !passes {
			return err
		}
	}
	return s.emitReal(e)
}

func isOverLimit(result wire.Result) bool {
	return result.Code == wire.SizeLimitExceeded || result.Code == wire.AdminLimitExceeded
}
