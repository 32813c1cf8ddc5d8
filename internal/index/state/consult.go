package state

import (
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
		advice, err := s.consult(ctx)
		if err == nil {
			s.report(nil)
			return advice, nil
		} else if errors.Is(err, ErrRefused) {
			return nil, s.db.explain(err)
		} else if !r.blank || s.ended != nil {
			s.report(err)
			return nil, ctx.Err()
		}
		if !warned {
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
	s.locked(func() { s.joined, self = true, s.self })
	// The copy's file is read second, so that nothing which the record has from it is missing there.
	own, m, err := s.recorder.file.view(ctx, s.recorder.readers)
	if err != nil { // it has none yet, or cannot use it
		own = &View{Memory: ledger.NewMemory(), end: func() {}}
	}
	defer own.Close()
	if h.keeper == self.id() && !own.Written.Before(h.shipped) {
		return nil, nil
	}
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
	if !isSameDirectory(own.Roll, presentIn(own.Roll), own.Source, shared.Memory) {
		return nil, errOtherCompany
	}
	if address, _ := netip.ParseAddrPort(shared.Source.Address); address.Addr().IsLoopback() && !strings.HasPrefix(h.keeper, self.Host+":") {
		shared.Source.Address += " elsewhere" // each machine has a replica of its own
	}
	return compare(own, shared, offset).advise(h)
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

// comparison has a copy's own history beside the shared one.
type comparison struct {
	own, shared     *View
	toOwn, toShared *ledger.Translation
}

func compare(own, shared *View, offset time.Duration) comparison {
	return comparison{own, shared, &ledger.Translation{From: shared.Roll, To: own.Roll, Shift: -offset}, &ledger.Translation{From: own.Roll, To: shared.Roll, Shift: offset}}
}

// lastEvents returns each side's last word on some people in a group. All numbers are the record's, and so is the clock.
func (c comparison) lastEvents(group string, people *roaring.Bitmap) (own, shared map[uint32]Event, err error) {
	own = map[uint32]Event{}
	events, err := c.own.lastEvents(group, c.toOwn.People(people))
	if err != nil {
		return nil, nil, err
	}
	for number, e := range events {
		e.At = e.At.Add(c.toShared.Shift)
		own[c.toShared.Number(number)] = e
	}
	shared, err = c.shared.lastEvents(group, people)
	return own, shared, err
}

func (v *View) lastEvents(key string, people *roaring.Bitmap) (map[uint32]Event, error) {
	events, err := v.eventsIn(key, people, time.Time{})
	last := map[uint32]Event{}
	for _, e := range slices.Backward(events) {
		last[e.Number] = e
	}
	return last, err
}

// eventsIn returns those of some people in one group, the newest first.
func (v *View) eventsIn(key string, people *roaring.Bitmap, since time.Time) ([]Event, error) {
	if people.IsEmpty() {
		return nil, nil
	}
	groups, err := v.GroupWithKey(key)
	if err != nil || groups == nil {
		return nil, err
	}
	return v.Events(Query{Groups: groups, People: people, Since: since})
}

func (c comparison) advise(h head) (*ledger.Advice, error) {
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
			for _, number := range disputed.ToArray() {
				if later(own[number].At, floor).After(shared[number].At) {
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

// rejoining is a session's loading the directory again with the record's advice, which goes on beside its rounds.
type rejoining struct {
	// due is set after a time apart, and before a takeover.
	due    bool
	result chan error // nil unless one is under way
	cancel context.CancelFunc
	// rebindings are those that the copy has lacked since a time, and tried those that it has last asked for.
	rebindings, tried map[string][]string
	since             time.Time
}

func (r *rejoining) isRejoining() bool { return r.due || r.result != nil }

func (r *rejoining) abandonRejoining() {
	if r.result != nil {
		r.cancel()
		<-r.result
	}
}

func (c *session) rejoin(own snapshot) {
	select {
	case err := <-c.result:
		c.cancel()
		c.result, c.due = nil, c.due || err != nil
		return
	default:
	}
	if c.mirror.Memory == nil {
		c.due = false
	} else if c.term == nil {
		c.watchBindings(own)
	}
	if c.due && c.result == nil {
		var ctx context.Context
		ctx, c.cancel = context.WithCancel(c.ctx)
		result := make(chan error, 1)
		c.due, c.result = false, result
		go func() {
			result <- c.takeAdvice(ctx)
			c.nudge()
		}()
	}
}

// watchBindings notices a name that has come to mean another entry here than in the record, and not just for a moment.
func (c *session) watchBindings(own snapshot) {
	rebindings := evaluate.Rebindings(own.Bindings, c.mirror.Bindings)
	if own.Source.Digest != c.mirror.Source.Digest {
		maps.DeleteFunc(rebindings, func(key string, _ []string) bool { return own.Bindings[key] == nil })
	}
	switch {
	case !maps.EqualFunc(rebindings, c.rebindings, slices.Equal):
		c.rebindings, c.since = rebindings, time.Now()
	case len(rebindings) > 0 && time.Since(c.since) >= pulse && !maps.EqualFunc(rebindings, c.tried, slices.Equal):
		c.due, c.tried = true, rebindings
	}
}

// takeAdvice loads the directory only if the record knows something better.
func (s *sharer) takeAdvice(ctx context.Context) error {
	brief, cancel := context.WithTimeout(ctx, briefPatience)
	defer cancel()
	_ = s.index.CatchUp(brief) // without it, the record is only ahead on more people
	s.recorder.flush()
	advice, err := s.consult(ctx)
	if err == nil && advice != nil && len(advice.Ahead)+len(advice.Bindings) > 0 {
		if err = s.index.ReloadWith(ctx, nil, advice); err == nil {
			s.recorder.log.Info("caught up with the shared record")
			s.recorder.flush()
		}
	}
	if err != nil {
		select {
		case <-ctx.Done():
		case <-time.After(time.Second):
		}
	}
	return err
}
