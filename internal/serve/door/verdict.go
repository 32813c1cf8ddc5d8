package door

import (
	"fmt"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/inspect"
	"ldapd/internal/index/membership"
	"ldapd/rules"
)

// Outcome is how a bind at a door ends, as the metrics name it.
type Outcome string

// The outcomes. The client can tell only the first two, and the last, from a wrong password.
const (
	Admitted    Outcome = "admitted"
	OwnAccount  Outcome = "account"
	NotAdmitted Outcome = "not_admitted"
	NoUser      Outcome = "no_user"
	InDoubt     Outcome = "in_doubt"
	Refused     Outcome = "refused_upstream"
	Stale       Outcome = "stale"
)

// Outcomes lists them all.
var Outcomes = []Outcome{Admitted, OwnAccount, NotAdmitted, NoUser, InDoubt, Refused, Stale}

// Enters reports whether the bind succeeds.
func (o Outcome) Enters() bool { return o == Admitted || o == OwnAccount }

// Judge decides on the entry that a client has proved to be.
func (d *Door) Judge(account directory.DN) Outcome {
	id, isSubject := d.subject(account.Key())
	switch {
	case account.IsRoot():
		return NoUser
	case d.IsAccount(account.Key()):
		return OwnAccount
	case !isSubject:
		return NoUser
	case d.Admits(id):
		return Admitted
	case d.State.Result().Inactive().Contains(id):
		return NotAdmitted
	case slices.ContainsFunc(d.Groups, func(g groups.Admitter) bool { return g.Through(id) == rules.Unknown }):
		return InDoubt
	}
	return NotAdmitted
}

// Why words the reason that an entry cannot bind, or does not exist.
func (d *Door) Why(dn directory.DN) string {
	at := d.hiddenAt(dn.Key())
	id, isSubject := d.subject(at)
	if at == "" {
		id, isSubject = d.subject(dn.Key())
	}
	switch {
	case dn.IsRoot():
		return "the upstream names no entry for this bind"
	case isSubject:
		return fmt.Sprintf("%s is not admitted: %s", d.State.MemberDN(id), inspect.ExplainAdmission(d.Admission, id).Reason)
	case d.IsUnknown(at):
		return fmt.Sprintf("the service account finds no entry at %s", dn)
	case at != "" && d.State.Group(at) != nil:
		return fmt.Sprintf("%s has no member who is admitted", d.State.Group(at).DN)
	}
	return fmt.Sprintf("%s is no user, and is not in accounts", dn)
}

// Knows reports whether a bind name is, just as it is written, the DN of an account or of a subject that still has its
// entry. No server takes such a name for another entry, so the upstream need not be asked whose it is.
func (d *Door) Knows(name directory.DN) bool {
	id, isSubject := d.State.MemberID(name.Key())
	return slices.ContainsFunc(d.Accounts, name.Equal) || isSubject && (d.State.Users().Contains(id) || d.State.Devices().Contains(id))
}

// Expects guesses whether a bind that has failed was meant for someone who may bind.
func (d *Door) Expects(name directory.DN, login string) bool {
	if login == "" {
		return d.Judge(name).Enters()
	}
	return len(d.State.MemberIDsByLogin(login)) > 0 && !d.HidesLogin(login)
}

// Holder returns the identifier of the subject with a DN, by which the next holder of that DN is told apart, or "".
func (d *Door) Holder(dn directory.DN) string {
	if id, isSubject := d.subject(dn.Key()); isSubject {
		return d.State.Result().Subject(id).UUID()
	}
	return ""
}

// WhyValue is Why for a value of a list that is hidden.
func (d *Door) WhyValue(list, value string) string {
	if ids := d.State.MemberIDsByLogin(value); list == membership.MemberUID && len(ids) > 0 {
		return d.Why(d.State.MemberName(ids[0]))
	}
	if list == membership.MemberUID {
		return value + " is no user, and is not in accounts"
	}
	return d.Why(entryIn(list, value))
}
