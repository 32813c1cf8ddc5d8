package directory

import (
	"cmp"
	"slices"
	"strings"
)

// Profile is what ldapd knows about the server behind it.
type Profile struct {
	*Product
	RootDSE Entry
	Schema  *Schema
	// AmbiguousNames are the attributes that AD searches for "anr". It is empty if they are not known.
	AmbiguousNames []string
	// Confidential are those that AD hides from an account without a special right.
	Confidential []string
	// TransitiveMemberOf is set if memberOf also has the groups that hold an entry through other groups.
	TransitiveMemberOf bool
	MemberOf           MemberOfSetup
	// Guarded is set if access rules may hide attributes from the service account: on a server, and not in an export.
	Guarded bool
	// SpareID, if set, is the one of SpareIDs that stands in for the product's IDAttribute.
	SpareID string
}

// IDAttribute names the attribute by which the service account knows an entry across renames.
func (p *Profile) IDAttribute() string { return cmp.Or(p.SpareID, p.idAttribute) }

// NewProfile describes the server that has this root DSE and schema.
func NewProfile(rootDSE *Entry, definitions Definitions) *Profile {
	product := ProductOf(rootDSE)
	return &Profile{Product: product, RootDSE: *rootDSE, Schema: product.NewSchema(definitions), TransitiveMemberOf: product.nestsByDefault}
}

// StandardProfile describes a usual server of this kind, for when there is none to ask.
func (p *Product) StandardProfile(namingContexts ...string) *Profile {
	profile := &Profile{Product: p, Schema: p.StandardSchema(), TransitiveMemberOf: p.nestsByDefault}
	profile.RootDSE.Add("namingContexts", namingContexts...)
	return profile
}

// Stamp adds to a virtual entry what the server keeps for every entry. The span byName of its attributes comes only when
// a search names them. So do the computed ones, which stay outside the entry because no filter can test them.
func (p *Profile) Stamp(e *Entry, stamps Stamps) (byName [2]int, computed []Attribute) {
	var named, outside Entry
	p.stamp(p, stamps, e, &named, &outside)
	from := len(e.Attributes)
	e.Attributes = append(e.Attributes, named.Attributes...)
	return [2]int{from, len(e.Attributes)}, outside.Attributes
}

// MayExpandURLs reports whether the server can work out a group's members from its memberURL.
func (p *Profile) MayExpandURLs() bool { return slices.ContainsFunc(p.urlModules, p.Schema.HasClass) }

// MemberOfMayNest reports whether memberOf is transitive, or may be so by a setting that clients cannot read.
func (p *Profile) MemberOfMayNest() bool {
	return p.TransitiveMemberOf || !p.MemberOf.NestingKnown && slices.ContainsFunc(p.nestingModules, p.Schema.HasClass)
}

// NamingContexts returns the suffixes that the server holds.
func (p *Profile) NamingContexts() []DN {
	var contexts []DN
	for _, text := range p.RootDSE.Values("namingContexts") {
		if dn, err := ParseDN(text); err == nil {
			contexts = append(contexts, dn)
		}
	}
	return contexts
}

// ContextOf returns the innermost naming context that holds the DN.
func (p *Profile) ContextOf(dn DN) (context DN, found bool) {
	context = p.Schema.Innermost(p.NamingContexts(), dn)
	return context, !context.IsRoot() || slices.ContainsFunc(p.NamingContexts(), DN.IsRoot)
}

// Innermost returns the nearest of some entries that is at or above a DN, or else the root.
func (s *Schema) Innermost(candidates []DN, dn DN) (nearest DN) {
	for _, candidate := range candidates {
		if s.Within(dn.key, candidate.key) && candidate.Within(nearest) {
			nearest = candidate
		}
	}
	return nearest
}

// GroupDN returns the name of a virtual group below base, spelt as the server would spell it.
// Names that look alike get one key, since they would get the same identifiers.
func (p *Profile) GroupDN(base DN, name string) DN {
	dn := p.Child(base, "cn", name)
	dn.key = base.Child("cn", Normalize(name)).key
	return dn
}

// GroupKey returns the key that GroupDN gives a name like this one, or "" if it is not directly below base.
func (p *Profile) GroupKey(base DN, k Key) Key {
	if !p.Schema.SameName(k.Parent(), base.key) {
		return ""
	}
	if k.Parent() == base.key && k.Loose() == k {
		return k
	}
	rdn, _, _ := strings.Cut(string(k), ",")
	return Key(strings.TrimSuffix(string(Key(rdn).Loose()+","+base.key), ","))
}
