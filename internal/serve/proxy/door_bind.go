package proxy

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/door"
	"ldapd/internal/serve/identity"
	"ldapd/internal/serve/requests"
)

// visitor is the entry that a connection at a door is bound as.
type visitor struct {
	dn     directory.DN
	holder string // its identifier, if it is a subject
}

// admit has the last word on a bind at a door, once the upstream has had its own. It returns what to add to the log.
func (s *Session) admit(ctx context.Context, bind *wire.Bind, result wire.Result) (_ wire.Result, line []slog.Attr, err error) {
	outcome, reason, err := s.judge(ctx, bind, result)
	if outcome != "" {
		s.tally.Bind(s.Application, outcome)
	}
	if outcome.Enters() {
		return result, nil, nil
	}
	requests.Explain(ctx, func() string { return reason })
	if s.forgetIdentity(); err == nil {
		result, err = s.asWrongPassword(ctx, bind, result)
	}
	return result, []slog.Attr{slog.String("outcome", string(outcome)), slog.String("reason", reason)}, err
}

// judge returns no outcome if the upstream cannot be asked.
func (s *Session) judge(ctx context.Context, bind *wire.Bind, result wire.Result) (outcome door.Outcome, reason string, err error) {
	var account directory.DN
	if result.Code == wire.Success && s.Name() != "" {
		if account, err = s.whoIs(ctx, bind); err != nil {
			return "", "", err
		}
	}
	d, stale := s.Door(ctx, account)
	if d == nil {
		return "", "", stale
	}
	switch outcome = d.Judge(account); {
	case stale != nil && outcome != door.OwnAccount: // whatever the password, which an outsider could otherwise try
		return door.Stale, stale.Error(), stale
	case result.Code != wire.Success:
		return door.Refused, "the upstream refuses the bind: " + result.String(), nil
	case !outcome.Enters():
		return outcome, d.Why(account), nil
	}
	s.welcome(&visitor{account, d.Holder(account)})
	return outcome, "", nil
}

// whoIs returns the entry that the client has proved to be, or the root if the upstream does not tell.
func (s *Session) whoIs(ctx context.Context, bind *wire.Bind) (directory.DN, error) {
	name, _ := directory.ParseDN(s.Name())
	if bind.Mechanism != "" { // the name is the upstream's own
		return name, nil
	}
	d, err := s.Door(ctx, name)
	if d == nil {
		return name, err
	}
	if d.Knows(name) {
		return name, nil
	}
	who, err := identity.Ask(ctx, s.Upstream.Client, d.State.Profile(), nil)
	return who.DN, err
}

// emptyPolicy is a password-policy response with neither a warning nor an error.
var emptyPolicy = wire.Control{OID: wire.OIDPasswordPolicy, Value: []byte{0x30, 0}}

// asWrongPassword returns the answer to a bind that is refused. Only those who might have been admitted hear of a
// locked account or an expired password. All others get the upstream's own words for a wrong one, which a bind as
// nobody draws without counting against any account.
func (s *Session) asWrongPassword(ctx context.Context, bind *wire.Bind, result wire.Result) (wire.Result, error) {
	wrong := wire.Result{Code: wire.InvalidCredentials}
	if bind.Mechanism != "" { // each mechanism has its own words, so at a door none has any
		if result.Code == wire.Success || result.Code == wire.InvalidCredentials || result.Message == refuseNameless.Message {
			return wrong, nil
		}
		return result, nil
	}
	d, err := s.Door(ctx)
	if err != nil {
		return result, err
	}
	if result.Code != wire.Success && (!tellsOfAccount(result.Code) || bind.Password == "" || d.Expects(hintedMember(bind.Name))) {
		return result, nil
	}
	trial := *bind
	trial.Name, trial.Password = door.Nobody(d.State.Config().Users.Base).String(), rand.Text()
	answer, _, err := identity.Bind(ctx, s.Upstream.Client, trial)
	if s.Upstream.Reset(); answer.Code == wire.InvalidCredentials {
		wrong.Message = door.Restore(answer, trial.Name, bind.Name).Message
	}
	if result.Controls.Has(wire.OIDPasswordPolicy) || answer.Controls.Has(wire.OIDPasswordPolicy) {
		wrong.Controls = wire.Controls{emptyPolicy}
	}
	return wrong, err
}

// tellsOfAccount reports whether a refusal may be about the entry, rather than about the request or the server.
func tellsOfAccount(code wire.Code) bool {
	const constraintViolation, inappropriateAuthentication = 19, 48
	return code == wire.InvalidCredentials || code == wire.NoSuchObject || code == wire.UnwillingToPerform ||
		code == constraintViolation || code == inappropriateAuthentication
}

// welcome starts to watch over a visitor, whose connection must end with their admission even if it is idle.
func (s *Session) welcome(v *visitor) {
	s.visitor.Store(v)
	s.watch(v)
}

func (s *Session) watch(v *visitor) {
	const shortest = time.Second / 2
	cfg := s.Config.Load()
	timer := time.AfterFunc(max(cfg.Cache.TTL/4, shortest), func() {
		if s.visitor.Load() != v {
			return
		}
		ctx, cancel := context.WithTimeout(context.Background(), cfg.Upstream.Timeout)
		defer cancel()
		if err := s.checkVisitor(ctx); !errors.Is(err, errDismissed) && s.visitor.Load() == v {
			s.watch(v)
		}
	})
	s.watching.Store(timer)
}

// stopWatching may miss a timer that is just being set, which then finds its visitor gone.
func (s *Session) stopWatching() {
	s.visitor.Store(nil)
	if timer := s.watching.Swap(nil); timer != nil {
		timer.Stop()
	}
}

var errDismissed = errors.New("the client is no longer admitted")

// checkVisitor ends the connection of someone who has lost admission, or whose DN has passed to another entry.
func (s *Session) checkVisitor(ctx context.Context) error {
	v := s.visitor.Load()
	if v == nil {
		return nil
	}
	d, stale := s.Door(ctx, v.dn)
	if d == nil {
		return stale
	}
	var reason string
	switch outcome := d.Judge(v.dn); {
	case outcome == door.OwnAccount:
		return nil
	case !outcome.Enters():
		reason = d.Why(v.dn)
	case d.Holder(v.dn) != cmp.Or(v.holder, d.Holder(v.dn)):
		reason = "another entry has the DN now"
	default:
		return stale
	}
	if s.dismissed.CompareAndSwap(false, true) {
		s.tally.End(s.Application)
		s.log.Info("connection ended", "client", s.address, "name", v.dn.String(), "reason", reason)
	}
	s.end()
	return errDismissed
}
