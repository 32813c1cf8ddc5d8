package membership

import (
	"cmp"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// People tells, among the members who are no subjects, the people whom a rule governs from those that it leaves alone:
// groups, computers, contacts and service accounts.
type People struct {
	Plan *plan.Plan
	Past Past
	Now  time.Time
}

// Has reports whether an entry is or was a person's account.
func (p People) Has(r *store.Record) bool {
	return p.was(r.Identity(), r.First(p.Plan.Login)) || p.IsDisabled(r)
}

func (p People) was(identity, login string) bool {
	return p.Past.HadIdentity(identity) || p.Past.LeftBeforeLoad(login)
}

// HasEntry is Has for an entry that has been read with its identifier and the StatusAttributes.
func (p People) HasEntry(e *directory.Entry) bool {
	return p.was(cmp.Or(e.First(p.Plan.Profile.IDAttribute()), string(e.DN.Key())), e.First(p.Plan.Login)) || p.isDisabled(e)
}

// IsDisabled reports whether an entry is a disabled person under users.base.
func (p People) IsDisabled(r *store.Record) bool {
	entry := &directory.Entry{DN: r.ParsedDN()}
	for _, attribute := range r.Attributes() {
		entry.Add(attribute, r.Values(attribute)...)
	}
	return p.isDisabled(entry)
}

func (p People) isDisabled(e *directory.Entry) bool {
	return p.Plan.Sources[plan.Users].Covers(e.DN.Key()) && p.Plan.Profile.IsDisabledPerson(e, p.Plan.Config.Users.Filter, p.Now)
}

// HadDN is Has for a DN at which no entry can be read. Away from the users, or where a member must exist, the entry
// may only be hidden.
func (p People) HadDN(dn directory.DN) bool {
	dangles := p.Plan.Sources[plan.Users].Covers(dn.Key()) && !p.Plan.Profile.MembersMustExist
	return !p.Plan.MayBeVirtual(dn) && (dangles || p.Past.HadDN(dn.Key()))
}

// Bearers returns the entries that a DN or a login leads to, if it leads to no subject.
func (v *View) Bearers(name string) []*store.Record {
	dn, isDN := directory.AsDN(name)
	if !isDN {
		return v.RecordsOf(plan.Referenced, v.Filed(plan.ByLogin, v.Plan.Profile.Schema.FoldText(name)))
	}
	if id, found := v.ID(v.Resolve(dn.Key())); found && v.Target(id) != nil {
		return []*store.Record{v.Target(id)}
	}
	return nil
}

// IsPerson reports whether a DN or a login that names no subject in a list is a person's.
func (v *View) IsPerson(name string, people People) bool {
	dn, isDN := directory.AsDN(name)
	if !isDN && len(v.Roster().MemberIDsByLogin(name)) > 0 {
		return true // in another case, which some hosts ignore
	}
	bearers := v.Bearers(name)
	for _, r := range bearers {
		if v.Record(plan.StoredGroups, r.ID()) == nil && people.Has(r) {
			return true
		}
	}
	if isDN {
		return len(bearers) == 0 && people.HadDN(dn)
	}
	return len(bearers) == 0 && people.Past.HadLogin(name)
}
