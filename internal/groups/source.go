package groups

import (
	"slices"
	"strings"

	"ldapd/internal/directory"
)

// SourceID tells the sources of an Index apart.
type SourceID int

// Each [[relation]] that a rule uses has an ID of its own, from Relation up.
const (
	Users SourceID = iota
	Devices
	Units
	StoredGroups
	Container  // the real entry at groups.base
	Neighbours // the real entries among the virtual groups
	Referenced // entries that references name and no other source holds
	Relation
)

// Source is one search whose results the Index holds. It is valid only for the Index that gave it.
type Source struct {
	ID SourceID
	// Kind is the ID, but Relation for every relation.
	Kind SourceID
	// Name says in the plural what the entries are, for messages.
	Name string
	// Query always asks for the profile's IDAttribute.
	Query directory.Query
	// Optional is set if a missing base only means that there are no entries.
	Optional bool

	*layout
}

// Covers reports whether the source's search reaches a DN.
func (s Source) Covers(key directory.Key) bool {
	return s.profile.Schema.Covers(s.Query.Scope, s.Query.Base.Key(), key)
}

// Searches returns the sources that a load reads whole.
func (p *plan) Searches() []Source {
	var sources []Source
	for _, s := range p.sources {
		if s != nil && s.ID != Referenced {
			sources = append(sources, *s)
		}
	}
	return sources
}

// at returns the query that reads one DN of the source.
func (s *Source) at(dn directory.DN) directory.Query {
	query := s.Query
	query.Base, query.Scope = dn, directory.ScopeBase
	return query
}

func (s *Source) index(f facet, attribute string, term func(string) string) {
	s.indexes = append(s.indexes, attributeIndex{f, attribute, term})
}

// The attributes that the Index itself reads, in lower case like those that rules name.
const (
	attrCN           = "cn"
	attrMember       = "member"
	attrMemberOf     = "memberof"
	attrMemberUID    = "memberuid"
	attrMemberURL    = "memberurl"
	attrClass        = "objectclass"
	attrUniqueMember = "uniquemember"
	attrPrimaryGroup = "primarygroupid"
	attrSID          = "objectsid"
)

var (
	anyEntry = directory.Present("objectClass")
	// usualGroupClasses are those whose cn can make a name in a rule ambiguous.
	usualGroupClasses = []string{"groupOfNames", "groupOfUniqueNames", "posixGroup", "group"}
)

func ofClass(classes ...string) directory.Filter {
	terms := make([]directory.Filter, len(classes))
	for i, class := range classes {
		terms[i] = directory.Equal("objectClass", class)
	}
	return directory.Or(terms...)
}

// planSources works out the searches that give the rules what they read.
func (p *plan) planSources() {
	cfg := p.config
	p.sources, p.readsMemberOf = make([]*Source, Relation), p.asksUpstream(p.demand)
	p.planSubjects(Users, "users", subtreeQuery(cfg.Users.Base, cfg.Users.Filter), p.demand.users)
	if cfg.Devices != nil {
		p.planSubjects(Devices, "devices", subtreeQuery(cfg.Devices.Base, cfg.Devices.Filter), p.demand.devices)
	}
	p.planSubjects(Referenced, "referenced entries", subtreeQuery(directory.DN{}, anyEntry), nil)
	p.sources[Referenced].Optional = true
	p.planUnits()
	if p.demand.storedGroups {
		p.planStoredGroups()
	}
	p.planRelations()
	around := directory.Query{Base: cfg.Groups.Base, Scope: directory.ScopeBase, Filter: anyEntry}
	p.addSource(Container, "the entry at groups.base", around, nil).Optional = true
	around.Scope = directory.ScopeOne
	p.addSource(Neighbours, "entries under groups.base", around, nil).Optional = true
}

func subtreeQuery(base directory.DN, filter directory.Filter) directory.Query {
	return directory.Query{Base: base, Scope: directory.ScopeSubtree, Filter: filter}
}

func (p *plan) planSubjects(id SourceID, name string, query directory.Query, own []string) {
	attributes := slices.Concat([]string{p.login}, own, p.demand.referenced, p.unitAttributes)
	hasPrimaryGroup := p.demand.storedGroups && p.profile.ActiveDirectory()
	if hasPrimaryGroup {
		attributes = append(attributes, attrPrimaryGroup, attrSID)
	}
	s := p.addSource(id, name, query, attributes)
	s.index(byLogin, p.login, p.profile.Schema.FoldText)
	if hasPrimaryGroup {
		s.index(byPrimaryGroup, attrPrimaryGroup, exactTerm)
	}
}

// planUnits counts the base as a unit, whatever its class.
func (p *plan) planUnits() {
	cfg := p.config.Organizations
	filter := directory.Or(cfg.Filter, directory.Equal(p.profile.DNAttribute(), cfg.Base.String()))
	s := p.addSource(Units, "units", subtreeQuery(cfg.Base, filter), slices.Concat([]string{p.unitCode}, p.demand.units))
	s.index(byUnitCode, p.unitCode, p.profile.Schema.FoldLabel)
}

func (p *plan) planStoredGroups() {
	base, found := p.profile.ContextOf(p.config.Users.Base)
	if !found {
		base = domainOf(p.config.Users.Base)
	}
	classes, attributes := usualGroupClasses, []string{attrCN, attrClass, attrMember, attrUniqueMember, attrMemberUID}
	if p.readsMemberOf {
		// An export has no schema to find the first two in.
		classes = slices.Concat(classes, []string{"groupOfMembers", "groupOfURLs"},
			p.profile.Schema.ClassesWith(attrMember, attrUniqueMember, attrMemberUID, attrMemberURL))
		attributes = append(attributes, attrMemberURL)
	}
	if p.profile.ActiveDirectory() {
		attributes = append(attributes, attrSID)
	}
	s := p.addSource(StoredGroups, "stored groups", subtreeQuery(base, ofClass(classes...)), append(attributes, p.demand.referenced...))
	s.index(byGroupName, attrCN, p.profile.Schema.FoldLabel)
	s.index(byGroupRID, attrSID, ridTerm)
	s.index(byGroupSID, attrSID, exactTerm)
	s.index(byMember, attrMember, p.dnTerm)
	s.index(byMember, attrUniqueMember, p.uniqueMemberTerm)
	s.index(byMemberUID, attrMemberUID, exactTerm)
}

// domainOf stands in for the naming context when the server does not tell it.
func domainOf(dn directory.DN) directory.DN {
	for !dn.Parent().IsRoot() && !strings.EqualFold(dn.RDN().Attribute, "dc") {
		dn = dn.Parent()
	}
	return dn
}

func (p *plan) planRelations() {
	for _, relation := range p.config.Relations {
		attributes, used := p.demand.relations[relation.Function]
		if !used {
			continue
		}
		id, owner := SourceID(len(p.sources)), p.canonical(relation.Owner)
		p.sources = append(p.sources, nil)
		p.relations[relation.Function] = id
		s := p.addSource(id, "entries of "+relation.Function, subtreeQuery(relation.Base, relation.Filter),
			slices.Concat([]string{owner}, attributes))
		s.index(ownerFacet(id), owner, p.dnTerm)
	}
}

func ownerFacet(relation SourceID) facet { return byOwner + facet(relation-Relation) }

func (p *plan) addSource(id SourceID, name string, query directory.Query, attributes []string) *Source {
	attributes = slices.DeleteFunc(attributes, func(attribute string) bool { return attribute == attrMemberOf })
	hasMemberOf := p.readsMemberOf && slices.Contains(referable, id)
	if hasMemberOf {
		attributes = append(attributes, attrMemberOf)
	}
	s := &Source{ID: id, Kind: min(id, Relation), Name: name, Query: query, layout: newLayout(p.profile, attributes)}
	s.Query.Attributes = append(slices.Clone(s.attributes), p.profile.IDAttribute())
	for _, attribute := range s.attributes {
		if p.refersToEntries(id, attribute) {
			s.index(byReference, attribute, p.dnTerm)
		}
	}
	if hasMemberOf {
		s.index(byMemberOf, attrMemberOf, p.memberOfTerm)
	}
	p.sources[id] = s
	return s
}

func (p *plan) refersToEntries(id SourceID, attribute string) bool {
	if slices.Contains(p.demand.follows, attribute) || slices.Contains(p.unitAttributes, attribute) {
		return true
	}
	if attribute == attrMemberOf || strings.EqualFold(attribute, p.profile.DNAttribute()) || (id == StoredGroups && isMemberList(attribute)) {
		return false
	}
	t := p.profile.Schema.Attribute(attribute)
	return t != nil && t.Kind == directory.KindDN
}

func isMemberList(attribute string) bool {
	return attribute == attrMember || attribute == attrUniqueMember || attribute == attrMemberUID
}

// within returns the part of the source's query that lies at or below a DN, if any does.
func (s *Source) within(root directory.DN) (query directory.Query, overlaps bool) {
	switch query = s.Query; {
	case s.profile.Schema.Within(query.Base.Key(), root.Key()):
		return query, true
	case query.Scope == directory.ScopeSubtree:
		query.Base = root
		return query, s.Covers(root.Key())
	}
	return s.at(root), s.Covers(root.Key())
}

// referable lists, in order of preference, the sources whose records hold all that a rule
// reads through a reference.
var referable = []SourceID{Users, Devices, StoredGroups, Referenced}
