package plan

import (
	"errors"
	"slices"

	"ldapd/internal/common/directory"
)

// AdmittedUpstream returns the names in any application's admit that may stand for a stored or adopted group.
func (p *Plan) AdmittedUpstream() []string {
	return slices.DeleteFunc(p.Config.Admitting(), func(name string) bool { return len(p.NamedGroups(name)) > 0 })
}

// compileAdmitted gives each of those a definition whose rule names it. So a door's people are evaluated, confirmed and
// braked like the members of any group. No client sees that group.
func (p *Plan) compileAdmitted() error {
	var faults []error
	for _, name := range p.AdmittedUpstream() {
		if p.AdmittedAs(name) != nil {
			continue
		}
		d, err := p.compile(p.Config.GroupAdmitting(name), &p.Reads)
		d.Index, d.DN, d.Admit = uint32(len(p.Definitions)), admitDN(name), name
		dn, _ := directory.AsDN(name)
		for _, adopted := range p.Adopted {
			if schema := p.Profile.Schema; schema.SameText(adopted.Name, name) || schema.SameName(adopted.DN.Key(), dn.Key()) {
				d.Brake, d.BrakeOff = adopted.Brake, adopted.BrakeOff
			}
		}
		p.Definitions, p.tables[d.DN.Key()], faults = append(p.Definitions, d), d, append(faults, err)
	}
	return errors.Join(faults...)
}

// admitDN lies in no directory. It is a key in the state file.
func admitDN(name string) directory.DN { return directory.MustDN("cn=admit").Child("cn", name) }

// AdmittedAs returns the definition for a name in admit, or nil if it is that of a virtual group.
func (p *Plan) AdmittedAs(name string) *Definition { return p.tables[admitDN(name).Key()] }

// Tables returns the definitions that are [[group]] tables.
func (p *Plan) Tables() []*Definition { return p.Definitions[:len(p.Config.Group)] }

// AnyAccount selects the entries that an application would take for people, whatever [users] says.
func (p *Plan) AnyAccount() directory.Filter {
	if p.Profile.SIDs {
		return directory.And(directory.Equal("objectCategory", "person"), directory.Equal("objectClass", "user"))
	}
	classes := slices.DeleteFunc([]string{"inetOrgPerson", "posixAccount", "nsPerson"}, func(class string) bool { return !p.Profile.Schema.HasClass(class) })
	return directory.And(OfClass(append(classes, "person")...), directory.Present(p.Profile.LoginAttribute()))
}

// planDoors reads what tells a door that an entry which is no user is a leaver's account, or else no account at all.
func (p *Plan) planDoors() {
	if len(p.Config.Applications) == 0 {
		return
	}
	users, context, filter := p.Config.Users, p.UsersContext(), p.AnyAccount()
	if p.Profile.Schema.SameName(context.Key(), users.Base.Key()) { // these two only spare reading the users twice
		filter = directory.And(filter, p.Profile.Schema.Failing(users.Filter))
	} else if p.Profile.SubtreeRule {
		filter = directory.And(filter, p.Profile.Schema.Failing(directory.And(users.Filter, directory.Below(users.Base))))
	}
	accounts := p.addSource(OtherAccounts, "accounts that are no users", subtreeQuery(context, filter), []string{p.Login})
	accounts.index(ByOtherLogin, p.Login, p.Profile.Schema.FoldText)
	accounts.Optional, accounts.Decisive = true, nil
	p.addSource(NonAccounts, "other entries among the users", subtreeQuery(users.Base, directory.Not(p.AnyAccount())), nil)
}

// IsForDoors reports whether no rule reads the source.
func (s Source) IsForDoors() bool { return s.Kind == OtherAccounts || s.Kind == NonAccounts }
