package plan

import (
	"slices"
	"strings"

	"ldapd/internal/common/directory"
)

// containerClasses are those in which a renamed container is found again. One of another class is held only by its name.
var containerClasses = []string{
	"container", "nsContainer", "builtinDomain", "organizationalRole", "organizationalUnit", "organization",
	"locality", "country", "domain", "applicationProcess", "namedObject",
}

// planBranches reads the containers among the subjects, if a base in a rule may be one that is no unit.
func (p *Plan) planBranches() {
	var roots []directory.DN
	filters := []directory.Filter{OfClass(containerClasses...)}
	for _, text := range p.Reads.bases {
		base := directory.MustDN(text)
		root, found := p.subjectsAround(base.Key())
		if !found || p.WouldBeUnit(base) {
			continue
		}
		filters = append(filters, directory.Equal(p.Profile.DNAttribute(), text))
		if !slices.ContainsFunc(roots, root.Equal) {
			roots = append(roots, root)
		}
	}
	if len(roots) > 0 {
		p.addSource(Branches, "containers", subtreeQuery(roots[0], directory.Or(filters...)), nil).OtherBases = roots[1:]
	}
}

// subjectsAround returns the base of the users or devices that a DN lies below.
func (p *Plan) subjectsAround(key directory.Key) (directory.DN, bool) {
	for _, s := range []*Source{p.Sources[Users], p.Sources[Devices]} {
		if s != nil && s.Covers(key.Parent()) {
			return s.Query.Base, true
		}
	}
	return directory.DN{}, false
}

// WouldBeUnit reports whether the entry at a DN, if there is one, is sure to be held as a unit.
func (p *Plan) WouldBeUnit(dn directory.DN) bool {
	return strings.EqualFold(dn.RDN().Attribute, "ou") && p.Sources[Units].Covers(dn.Key()) &&
		strings.EqualFold(p.Config.Organizations.Filter.String(), "(objectClass=organizationalUnit)")
}

// WouldHoldBase reports whether the entry at a base in a rule, if there is one, is sure to be held.
func (p *Plan) WouldHoldBase(dn directory.DN) bool {
	_, amongSubjects := p.subjectsAround(dn.Key())
	return p.WouldBeUnit(dn) || amongSubjects && slices.Contains(p.Reads.bases, dn.String())
}
