package proxy

import (
	"context"
	"errors"

	"ldapd/backend"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/deref"
	"ldapd/internal/serve/extdn"
	"ldapd/internal/serve/matched"
)

// A finisher does the work of one control on entries that are otherwise ready to be sent. It may use the upstream.
type finisher func(ctx context.Context, entries []wire.Entry) error

// planFinish sets up the controls that change how entries look.
func (s *search) planFinish() (err error) {
	schema := s.tree.Profile().Schema
	if control, found := s.special.Find(wire.OIDMatchedValues); found {
		filter, err := matched.New(control, schema)
		if err != nil {
			return malformedControl("matched values")
		}
		if s.Controls = s.Controls.With(control); !s.TypesOnly {
			s.finishers = append(s.finishers, s.matchValues(filter))
		}
	}
	if control, found := s.special.Find(wire.OIDDeref); found {
		request, err := deref.New(control, s.tree.Profile(), s.readPlain)
		if err != nil {
			return malformedControl("dereference")
		}
		if request != nil {
			s.finishers = append(s.finishers, unlessOptional(s.dereferencer(request, control), control.Critical))
		}
	}
	if control, found := s.special.Find(wire.OIDExtendedDN); found {
		if s.extended, err = extdn.New(control, schema, s.readPlain, s.isVirtual); err != nil {
			return malformedControl("extended DN")
		}
		s.Controls, s.finishers = s.Controls.With(control), append(s.finishers, s.extended.Extend)
	}
	return nil
}

// dereferencer leaves the work to the upstream where its answer shows whether it is right, since that is much faster.
func (s *search) dereferencer(request *deref.Request, control wire.Control) finisher {
	onMemberOf := func(attribute string) bool { return isMemberOf(s.tree, attribute) }
	if !s.verbatim || s.tree.Profile().DerefSearches || request.Mentions(onMemberOf) {
		return request.Attach
	}
	s.Controls = s.Controls.With(control)
	return func(ctx context.Context, entries []wire.Entry) error {
		return request.Mend(ctx, entries, func(dn string) bool {
			key, _ := s.tree.Resolve(dn)
			return s.tree.Owns(key) || s.tree.AdoptedGroup(key) != nil
		})
	}
}

// editedAttributes are those of a real entry that may hold values which the upstream has not seen.
var editedAttributes = []string{attrMemberOf, attrHasSubordinates, "member", "uniqueMember", "memberUid"}

func (s *search) matchValues(filter matched.Filter) finisher {
	return func(_ context.Context, entries []wire.Entry) error {
		for i, e := range entries {
			whole := s.isVirtual(string(e.DN))
			entries[i] = filter.Apply(e, func(name string) bool { return whole || s.isOneOf(name, editedAttributes) })
		}
		return nil
	}
}

// unlessOptional leaves a control that is not critical undone during an outage, in which virtual entries are served.
func unlessOptional(finish finisher, critical bool) finisher {
	return func(ctx context.Context, entries []wire.Entry) error {
		if err := finish(ctx, entries); critical || !errors.Is(err, backend.ErrUnavailable) || errors.Is(err, backend.ErrIdentityLost) {
			return err
		}
		return nil
	}
}

// send puts an entry on the page, or keeps it for flush: finishers cannot run while the upstream is answering.
func (s *search) send(e wire.Entry) error {
	if s.room--; len(s.finishers) == 0 {
		return s.page.Entry(e)
	}
	s.unfinished = append(s.unfinished, e.Clone())
	return nil
}

func (s *search) flush(ctx context.Context) (err error) {
	entries := s.unfinished
	if s.unfinished = nil; len(entries) == 0 {
		return nil
	}
	for i := 0; err == nil && i < len(s.finishers); i++ {
		err = s.finishers[i](ctx, entries)
	}
	for i := 0; err == nil && i < len(entries); i++ {
		err = s.page.Entry(entries[i])
	}
	return err
}
