package plan

import (
	"slices"
	"strings"
	"sync"

	"ldapd/internal/common/directory"
)

// The members of an adopted group who are no subjects are held among the Referenced entries, with what tells a person
// from a service account.

// Identifiers is a set of raw entryUUIDs or objectGUIDs that only grows. It is safe for concurrent use.
type Identifiers struct{ set sync.Map }

// Add adds some.
func (s *Identifiers) Add(ids ...string) {
	for _, id := range ids {
		if id != "" && !s.Has(id) {
			s.set.Store(id, true)
		}
	}
}

// Has reports whether the set has one.
func (s *Identifiers) Has(id string) bool {
	_, found := s.set.Load(id)
	return found
}

// All yields them, in no order.
func (s *Identifiers) All(yield func(string) bool) {
	for key := range s.set.Range {
		if id, ok := key.(string); ok && !yield(id) {
			return
		}
	}
}

// Excepted is what the include and exclude of the tables with adopt name.
type Excepted struct {
	Entries map[directory.Key]directory.DN // by their folded keys
	Logins  map[string]string              // by their folded text
	IDs     Identifiers
}

// planOthers returns the attributes to load of those members.
func (p *Plan) planOthers() (attributes []string) {
	if len(p.Adopted) == 0 {
		return nil
	}
	schema := p.Profile.Schema
	p.Excepted.Entries, p.Excepted.Logins = map[directory.Key]directory.DN{}, map[string]string{}
	for _, d := range p.Adopted {
		for _, item := range slices.Concat(d.Include, d.Exclude) {
			if dn, isDN := directory.AsDN(item.User); isDN {
				p.Excepted.Entries[schema.Fold(dn.Key())] = dn
			} else {
				p.Excepted.Logins[schema.FoldText(item.User)] = item.User
			}
			p.Excepted.IDs.Add(p.Profile.ParseID(item.ID))
		}
	}
	for _, attribute := range p.Profile.StatusAttributes(p.Config.Users.Filter) {
		attributes = append(attributes, p.canonical(attribute))
	}
	return attributes
}

// MemberUIDTerm returns what a value of memberUid is compared by: case counts, and spare spaces do not.
func MemberUIDTerm(value string) string {
	if !strings.Contains(value, " ") {
		return value
	}
	return strings.Join(strings.FieldsFunc(value, func(r rune) bool { return r == ' ' }), " ")
}

// MayBeVirtual reports whether a virtual group has this DN, or a for_each could give it to one.
func (p *Plan) MayBeVirtual(dn directory.DN) bool {
	return p.NamedAt(dn.Key()) != nil || strings.EqualFold(dn.RDN().Attribute, AttrCN) && p.GroupKey(dn.Key()) != "" && p.MayGenerate(dn.String())
}
