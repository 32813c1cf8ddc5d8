package evaluate

import (
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// A name in an application's admit is bound to its stored group as one in a rule is. So a rename locks nobody out, and
// the next group with the name lets nobody in while the first is there.

// admitKey is a bindingKey. No table has such a key, which is no DN.
func admitKey(name string) string { return "application\x00admit\x00" + name }

func (w *World) bindAdmitted() {
	for _, name := range w.Plan.AdmittedUpstream() {
		found, _ := w.admittedStored(name)
		if len(found) > 1 { // an error, which must not cost the binding
			found = nil
		}
		w.bind(admitKey(name), found)
	}
}

// AdmittedIdentifiers returns those of the stored groups that names in admit are bound to, whether or not they are held.
func (s *Result) AdmittedIdentifiers() (identifiers []string) {
	for _, name := range s.Plan.AdmittedUpstream() {
		identifiers = append(identifiers, s.binding(admitKey(name))...)
	}
	return identifiers
}

// admittedStored takes the groups of the usual classes, if any of those has the name.
func (s *Result) admittedStored(name string) (found []*store.Record, followed bool) {
	view, bearers := membership.Of(s.Store), s.storedNamed(name)
	if bound := s.boundTo(admitKey(name), []plan.SourceID{plan.StoredGroups}); len(bound) > 0 {
		return bound[:1], !slices.Contains(bearers, bound[0])
	}
	if slices.ContainsFunc(bearers, view.IsUsual) {
		bearers = slices.DeleteFunc(bearers, func(group *store.Record) bool { return !view.IsUsual(group) })
	}
	return bearers, false
}

// AdmittedStored returns the upstream's groups that a name in admit stands for, and whether one no longer bears it.
func (s *Result) AdmittedStored(name string) (dns []directory.DN, followed bool) {
	found, followed := s.admittedStored(name)
	if len(found) == 0 {
		return membership.Of(s.Store).UnreadGroups(name), false
	}
	for _, group := range found {
		dns = append(dns, group.ParsedDN())
	}
	return dns, followed
}
