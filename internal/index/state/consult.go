package state

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/ledger"
)

// Consult returns what the shared record knows better than this copy, for a load that is about to begin. That is nil if
// there is nothing, or if the database is down. Only a copy that knows nothing at all waits for it.
func (r *Recorder) Consult(ctx context.Context) (*ledger.Advice, error) {
	if now := r.Sharing(); !now.On || now.Err != nil {
		return nil, nil
	}
	s := r.sharer
	for warned := false; ; warned = true {
		switch advice, err := s.consult(ctx); {
		case err == nil:
			s.report(nil)
			return advice, nil
		case errors.Is(err, ErrRefused):
			return nil, s.db.explain(err)
		case !r.blank || s.index != nil:
			s.report(err)
			return nil, ctx.Err()
		case !warned:
			r.log.Error("a new copy must learn the holds first; waiting for the database", "error", config.Faults(s.db.explain(err))[0].Error())
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(reconnectPause):
		}
	}
}

func (s *sharer) consult(ctx context.Context) (*ledger.Advice, error) {
	ctx, cancel := context.WithTimeout(ctx, longPatience)
	defer cancel()
	shared, h, err := s.db.view(ctx)
	if errors.Is(err, ErrNoRecord) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer shared.Close()
	var self Copy
	s.locked(func() { s.joined, s.heard, self = true, h.keeper, s.self })
	// The copy's file is read second, so that nothing which the record has from it is missing there.
	own, m, err := s.recorder.file.view(ctx, s.recorder.readers)
	if err != nil && s.index != nil { // there is no telling which has the later word
		return nil, nil
	} else if err != nil { // it has none yet
		own = &View{Memory: ledger.NewMemory(), end: func() {}}
	}
	defer own.Close()
	if own.Memory == nil {
		if own.Memory, err = readMemory(ctx, own.tx, m); err != nil {
			return nil, err
		}
	}
	offset, err := clockOffset(ctx, shared.tx, 0)
	if err == nil {
		err = shared.readShared()
	}
	if err != nil {
		return nil, err
	}
	newcomer, err := isNewcomer(ctx, shared.tx, self.id())
	if err != nil {
		return nil, err
	}
	// A folder that has lain unused through a day of the record has nothing to say about the present.
	isElder := newcomer && !own.Begins.IsZero() && own.Begins.Add(offset).Before(h.begins) && h.written.Sub(later(h.begins, own.Written.Add(offset))) < copyMemory
	if shared.Bindings = withProposals(shared.Bindings, shared.Memory); isElder {
		shared.Bindings = evaluate.MergeBindings(own.Bindings, shared.Bindings)
	}
	if !isSameDirectory(own.Roll, presentIn(own.Roll), own.Source, shared.Memory) {
		return nil, errOtherCompany
	}
	if address, _ := netip.ParseAddrPort(shared.Source.Address); address.Addr().IsLoopback() && !strings.HasPrefix(h.keeper, self.Host+":") {
		shared.Source.Address += " elsewhere" // each machine has a replica of its own
	}
	return compare(own, shared, offset).advise(h, isElder)
}

func presentIn(roll *ledger.Roll) *roaring.Bitmap {
	return roll.Where(func(p ledger.Person) bool { return p.Gone == 0 })
}

// isSameDirectory reports whether a record knows any of some people. A directory that is loaded again from an export has only
// their DNs left, which count if it is at the same URL.
func isSameDirectory(roll *ledger.Roll, present *roaring.Bitmap, source ledger.Source, shared *ledger.Memory) bool {
	dns := map[directory.Key]bool{}
	keyOf := func(p ledger.Person) directory.Key {
		dn, _ := directory.ParseDN(p.DN)
		return dn.Key()
	}
	for number := range roaring.Values(present) {
		if p := roll.Person(number); shared.Roll.HadIdentity(p.Identity) {
			return true
		} else if source.URL == shared.Source.URL {
			dns[keyOf(p)] = true
		}
	}
	return present.IsEmpty() || presentIn(shared.Roll).IsEmpty() || !shared.Roll.Where(func(p ledger.Person) bool { return dns[keyOf(p)] }).IsEmpty()
}

func (c comparison) advise(h head, isElder bool) (*ledger.Advice, error) {
	looked := c.own.Written.Add(c.toShared.Shift)
	a := &ledger.Advice{
		Shared: c.shared.Memory, Shift: c.toOwn.Shift, IsLater: !looked.After(h.covered()),
		Ahead: map[string]*roaring.Bitmap{}, Bindings: evaluate.Rebindings(c.own.Bindings, c.shared.Bindings),
	}
	var floor time.Time
	if c.own.Source.Digest != c.shared.Source.Digest { // its file may have given other members from the start, with no event
		floor = c.own.Begins.Add(c.toShared.Shift)
	}
	groups := maps.Clone(c.own.Groups)
	maps.Copy(groups, c.shared.Groups)
	for key := range groups {
		disputed := roaring.Xor(c.toShared.People(c.own.MembersOf(key)), c.shared.MembersOf(key))
		if !c.own.Written.IsZero() {
			own, shared, err := c.lastEvents(key, disputed)
			if err != nil {
				return nil, err
			}
			held := cmp.Or(c.shared.Groups[key], ledger.EmptyGroup()).Withheld
			for _, number := range disputed.ToArray() {
				if at := shared[number].At; own[number].At.After(at) || floor.After(at) && !held.Contains(number) || isElder && at.IsZero() {
					disputed.Remove(number)
				}
			}
		}
		if !disputed.IsEmpty() {
			a.Ahead[key] = disputed
		}
	}
	return a, eachFormerName(c.shared.ctx, c.shared.tx, looked, func(name ledger.FormerName) { a.Names = slices.Insert(a.Names, 0, name) })
}
