package proxy

import (
	"context"
	"hash/maphash"
	"slices"

	"ldapd/internal/common/config"
	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

const listingPage = 500

// byName takes over a scan that the upstream cannot go on with: it has forgotten the cookie, or spent its size limit on
// entries that were dropped. The names that remain are listed in one go, and fetched in batches.
func (l *scan) byName(ctx context.Context, s *search) (leg, error) {
	slices.Sort(l.seen)
	isNew := func(key directory.Key) bool {
		_, seen := slices.BinarySearch(l.seen, maphash.Comparable(seenSeed, key))
		return !seen
	}
	rest := &named{filter: l.filter}
	err := s.list(ctx, l.filter, rest, func(key directory.Key) bool { return l.keeps(s, key) && isNew(key) })
	if err != nil || !isOverLimit(rest.result) || l.among == nil || l.among.Listed() == nil && !s.tree.Profile().SubtreeRule {
		return rest, err
	}
	// Paging is capped too, as in a stock slapd. The index knows the subjects, so only other entries need listing.
	rest.dns, rest.result = s.reachable(l.among.Of(s.tree.Everyone()), isNew), wire.Result{}
	if l.among.Listed() != nil {
		return rest, nil
	}
	cfg := s.session.proxy.config.Load()
	others := directory.And(l.filter, directory.Not(directory.Or(subjectFilter(&cfg.Users), subjectFilter(cfg.Devices))))
	return rest, s.list(ctx, others, rest, func(key directory.Key) bool {
		_, isSubject := s.tree.MemberID(key)
		return !isSubject && isNew(key)
	})
}

// subjectFilter selects the users or the devices, in slapd's terms.
func subjectFilter(subjects *config.Subjects) directory.Filter {
	if subjects == nil {
		return directory.Constant(false)
	}
	below := directory.Filter{Op: directory.OpExtensible, Attribute: "entryDN", Rule: "dnSubtreeMatch", Value: subjects.Base.String()}
	return directory.And(subjects.Filter, below)
}

// list adds to a leg the wanted names that a filter selects, and how the listing ended.
// It pages in such a way that no other search on the connection can displace it.
func (s *search) list(ctx context.Context, filter directory.Filter, into *named, wanted func(directory.Key) bool) (err error) {
	s.session.listing.Lock()
	defer s.session.listing.Unlock()
	request := s.upstreamRequest(filter)
	request.Attributes = noAttributes
	for page, more := (wire.Page{Size: listingPage}), true; more; {
		into.result, err = s.fetchPage(ctx, *request, page, func(e realEntry) error {
			if wanted(e.dn.Key()) {
				into.dns = append(into.dns, e.dn)
			}
			return nil
		})
		page.Cookie, into.result.Controls = cookieOf(into.result), nil
		more = err == nil && into.result.Code == wire.Success && page.Cookie != ""
	}
	return err
}
