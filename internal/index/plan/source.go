package plan

import (
	"slices"
	"strings"

	"ldapd/internal/common/directory"
)

// SourceID tells the sources of a plan apart.
type SourceID int

// Each [[relation]] that a rule uses has an ID of its own, from Relation up.
const (
	Users SourceID = iota
	Devices
	Units
	StoredGroups
	Container     // the real entries at the bases
	Neighbours    // the real entries among the virtual groups
	Referenced    // entries that references or adopted groups name, and no other source holds
	Branches      // containers that a base in a rule may name, and that need not be units
	OtherAccounts // for doors: people's accounts in the naming context, where [users] may not select them
	NonAccounts   // for doors: all other entries under users.base
	Relation
)

// Source is one search whose results the store holds. It is valid only for the plan that gave it.
type Source struct {
	ID SourceID
	// Kind is the ID, but Relation for every relation.
	Kind SourceID
	// Name says in the plural what the entries are, for messages.
	Name string
	// Query always asks for the profile's IDAttribute.
	Query directory.Query
	// OtherBases are further bases of the same search.
	OtherBases []directory.DN
	// Optional is set if a missing base only means that there are no entries.
	Optional bool
	// Decisive are the attributes whose absence can sway a rule, and so has to be proved.
	Decisive []string
	// Selecting are the attributes of a relation's filter, and its owner. Where one is hidden, anybody may lack an entry.
	Selecting []string

	*Layout
}

// Covers reports whether the source's search reaches a DN.
func (s Source) Covers(key directory.Key) bool {
	covers := func(base directory.DN) bool { return s.Profile.Schema.Covers(s.Query.Scope, base.Key(), key) }
	return covers(s.Query.Base) || slices.ContainsFunc(s.OtherBases, covers)
}

// Searches returns the sources that a load reads whole, each once for each of its bases.
func (p *Plan) Searches() []Source {
	var sources []Source
	for _, s := range p.Sources {
		if s == nil || s.ID == Referenced {
			continue
		}
		for _, base := range append([]directory.DN{s.Query.Base}, s.OtherBases...) {
			one := *s
			one.Query.Base, one.OtherBases = base, nil
			sources = append(sources, one)
		}
	}
	return sources
}

// At returns the query that reads one DN of the source.
func (s *Source) At(dn directory.DN) directory.Query {
	query := s.Query
	query.Base, query.Scope = dn, directory.ScopeBase
	return query
}

func (s *Source) index(f Lookup, attribute string, term func(string) string) {
	s.Indexes = append(s.Indexes, AttributeIndex{f, attribute, term})
}

// The attributes that the index itself reads, in lower case like those that rules name.
const (
	AttrCN           = "cn"
	AttrMember       = "member"
	AttrMemberOf     = "memberof"
	AttrMemberUID    = "memberuid"
	AttrMemberURL    = "memberurl"
	AttrClass        = "objectclass"
	AttrUniqueMember = "uniquemember"
	AttrPrimaryGroup = "primarygroupid"
	AttrGroupType    = "grouptype"
	AttrSID          = "objectsid"
)

var (
	// AnyEntry is the filter that every entry passes.
	AnyEntry = directory.Present("objectClass")
	// UsualGroupClasses are those whose cn can make a name in a rule ambiguous.
	UsualGroupClasses = []string{"groupOfNames", "groupOfUniqueNames", "posixGroup", "group"}
)

// OfClass returns a filter for the entries of any of some classes.
func OfClass(classes ...string) directory.Filter {
	terms := make([]directory.Filter, len(classes))
	for i, class := range classes {
		terms[i] = directory.Equal("objectClass", class)
	}
	return directory.Or(terms...)
}

// planSources works out the searches that give the rules what they read.
func (p *Plan) planSources() {
	cfg := p.Config
	// Whoever a rule names by DN must be held to be followed, also outside users.base.
	p.Reads.Follows = union(p.Reads.Follows, slices.DeleteFunc(slices.Clone(p.Reads.compared), func(attribute string) bool {
		return IsMemberList(attribute) || strings.EqualFold(attribute, p.Profile.DNAttribute())
	}))
	p.AsksUpstream = p.asksUpstream(p.Reads) || slices.ContainsFunc(p.Adopted, func(d *Definition) bool { return d.KeepStored })
	p.Sources, p.ReadsMemberOf = make([]*Source, Relation), p.AsksUpstream || len(p.Adopted) > 0
	p.planSubjects(Users, "users", subtreeQuery(cfg.Users.Base, cfg.Users.Filter), p.Reads.users)
	if cfg.Devices != nil {
		p.planSubjects(Devices, "devices", subtreeQuery(cfg.Devices.Base, cfg.Devices.Filter), p.Reads.devices)
	}
	p.planSubjects(Referenced, "referenced entries", subtreeQuery(directory.DN{}, AnyEntry), p.planOthers())
	p.Sources[Referenced].Optional = true
	p.planUnits()
	p.planBranches()
	if p.Reads.storedGroups {
		p.planStoredGroups()
	}
	p.planDoors()
	p.planRelations()
	around := directory.Query{Base: cfg.Groups.Base, Scope: directory.ScopeBase, Filter: AnyEntry}
	at := p.addSource(Container, "the base of groups", around, nil)
	around.Scope = directory.ScopeOne
	below := p.addSource(Neighbours, "entries under the base of groups", around, nil)
	at.OtherBases, at.Optional, below.OtherBases, below.Optional = p.Bases[1:], true, p.Bases[1:], true
}

func subtreeQuery(base directory.DN, filter directory.Filter) directory.Query {
	return directory.Query{Base: base, Scope: directory.ScopeSubtree, Filter: filter}
}

func (p *Plan) planSubjects(id SourceID, name string, query directory.Query, own []string) {
	attributes := slices.Concat([]string{p.Login}, own, p.Reads.referenced, p.UnitAttributes)
	hasPrimaryGroup := p.Reads.storedGroups && p.Profile.SIDs
	if hasPrimaryGroup {
		attributes = append(attributes, AttrPrimaryGroup, AttrSID)
	}
	s := p.addSource(id, name, query, attributes)
	s.index(ByLogin, p.Login, p.Profile.Schema.FoldText)
	if hasPrimaryGroup {
		s.index(ByPrimaryGroup, AttrPrimaryGroup, exactTerm)
	}
}

// planUnits counts the base as a unit, whatever its class.
func (p *Plan) planUnits() {
	cfg := p.Config.Organizations
	filter := directory.Or(cfg.Filter, directory.Equal(p.Profile.DNAttribute(), cfg.Base.String()))
	s := p.addSource(Units, "units", subtreeQuery(cfg.Base, filter), slices.Concat([]string{p.UnitCode}, p.Reads.units))
	s.index(ByUnitCode, p.UnitCode, p.Profile.Schema.FoldLabel)
}

// UsersContext returns the naming context of users.base.
func (p *Plan) UsersContext() directory.DN {
	if base, found := p.Profile.ContextOf(p.Config.Users.Base); found {
		return base
	}
	return DomainOf(p.Config.Users.Base)
}

func (p *Plan) planStoredGroups() {
	base := p.UsersContext()
	classes, attributes := UsualGroupClasses, []string{AttrCN, AttrClass, AttrMember, AttrUniqueMember, AttrMemberUID}
	if p.ReadsMemberOf {
		// An export has no schema to find the first two in.
		classes = slices.Concat(classes, []string{"groupOfMembers", "groupOfURLs"},
			p.Profile.Schema.ClassesWith(AttrMember, AttrUniqueMember, AttrMemberUID, AttrMemberURL))
		attributes = append(attributes, AttrMemberURL)
	}
	if p.Profile.SIDs {
		attributes = append(attributes, AttrSID, AttrGroupType)
	}
	p.listClasses = map[string][]string{}
	for _, list := range []string{AttrMember, AttrUniqueMember, AttrMemberUID, AttrMemberURL} {
		p.listClasses[list] = p.Profile.Schema.ClassesWith(list)
	}
	filter := OfClass(classes...)
	if p.Profile.GroupCopies != "" {
		filter = directory.And(filter, directory.Not(directory.MustFilter(p.Profile.GroupCopies)))
	}
	s := p.addSource(StoredGroups, "stored groups", subtreeQuery(base, filter), append(attributes, p.Reads.referenced...))
	s.OtherBases = p.otherContexts(base)
	s.index(ByGroupName, AttrCN, p.Profile.Schema.FoldLabel)
	s.index(ByGroupRID, AttrSID, RIDTerm)
	s.index(ByGroupSID, AttrSID, exactTerm)
	s.index(ByMember, AttrMember, p.DNTerm)
	s.index(ByMember, AttrUniqueMember, p.UniqueMemberTerm)
	s.index(ByMemberUID, AttrMemberUID, MemberUIDTerm)
}

// DomainOf stands in for the naming context when the server does not tell it.
func DomainOf(dn directory.DN) directory.DN {
	for !dn.Parent().IsRoot() && !strings.EqualFold(dn.RDN().Attribute, "dc") {
		dn = dn.Parent()
	}
	return dn
}

func (p *Plan) planRelations() {
	for _, relation := range p.Config.Relations {
		attributes, used := p.Reads.relations[relation.Function]
		if !used {
			continue
		}
		id, owner := SourceID(len(p.Sources)), p.canonical(relation.Owner)
		p.Sources = append(p.Sources, nil)
		p.Relations[relation.Function] = id
		s := p.addSource(id, "entries of "+relation.Function, subtreeQuery(relation.Base, relation.Filter),
			slices.Concat([]string{owner}, attributes))
		s.index(ByOwnerIn(id), owner, p.DNTerm)
		for term := range relation.Filter.Terms() {
			if attribute := p.canonical(term.Attribute); attribute != AttrClass && p.isDecisive(id, attribute) {
				s.Selecting = union(s.Selecting, []string{attribute})
			}
		}
		s.Selecting = append(s.Selecting, owner)
	}
}

// ByOwnerIn returns the lookup of a relation's entries by their owner.
func ByOwnerIn(relation SourceID) Lookup { return ByOwner + Lookup(relation-Relation) }

func (p *Plan) addSource(id SourceID, name string, query directory.Query, attributes []string) *Source {
	attributes = slices.DeleteFunc(attributes, func(attribute string) bool { return attribute == AttrMemberOf })
	hasMemberOf := p.ReadsMemberOf && slices.Contains(Referable, id)
	if hasMemberOf {
		attributes = append(attributes, AttrMemberOf)
	}
	s := &Source{ID: id, Kind: min(id, Relation), Name: name, Query: query, Layout: newLayout(p.Profile, attributes)}
	s.Query.Attributes = append(slices.Clone(s.Attributes), p.Profile.IDAttribute())
	for _, attribute := range s.Attributes {
		if p.isDecisive(id, attribute) {
			s.Decisive = append(s.Decisive, attribute)
		}
		if p.refersToEntries(id, attribute) {
			s.index(ByReference, attribute, p.DNTerm)
		}
	}
	if hasMemberOf {
		s.index(ByMemberOf, AttrMemberOf, p.MemberOfTerm)
	}
	p.Sources[id] = s
	return s
}

// isDecisive leaves out memberOf, which counts only where it tells what the stored groups do not.
func (p *Plan) isDecisive(id SourceID, attribute string) bool {
	if t := p.Profile.Schema.Attribute(attribute); t == nil || t.Added || attribute == AttrMemberOf {
		return false
	}
	if id == Referenced || id == StoredGroups {
		return slices.Contains(p.Reads.referenced, attribute) || id == StoredGroups && p.listClasses[attribute] != nil
	}
	return true
}

// MayHave is false for an attribute that gives members, and that a group of these classes cannot have.
func (p *Plan) MayHave(classes []string, list string) bool {
	_, isList := p.listClasses[list]
	return !isList || slices.ContainsFunc(p.listClasses[list], func(class string) bool {
		return slices.ContainsFunc(classes, func(own string) bool { return strings.EqualFold(own, class) })
	})
}

func (p *Plan) refersToEntries(id SourceID, attribute string) bool {
	if slices.Contains(p.Reads.Follows, attribute) || slices.Contains(p.UnitAttributes, attribute) {
		return true
	}
	if attribute == AttrMemberOf || strings.EqualFold(attribute, p.Profile.DNAttribute()) || (id == StoredGroups && IsMemberList(attribute)) {
		return false
	}
	t := p.Profile.Schema.Attribute(attribute)
	return t != nil && t.Kind == directory.KindDN
}

// IsMemberList reports whether stored groups list their members in an attribute.
func IsMemberList(attribute string) bool {
	return attribute == AttrMember || attribute == AttrUniqueMember || attribute == AttrMemberUID
}

// Within returns the part of the source's query that lies at or below a DN, if any does.
func (s *Source) Within(root directory.DN) (query directory.Query, overlaps bool) {
	switch query = s.Query; {
	case s.Profile.Schema.Within(query.Base.Key(), root.Key()):
		return query, true
	case query.Scope == directory.ScopeSubtree:
		query.Base = root
		return query, s.Covers(root.Key())
	}
	return s.At(root), s.Covers(root.Key())
}

// Referable lists, in order of preference, the sources whose records hold all that a rule
// reads through a reference.
var Referable = []SourceID{Users, Devices, StoredGroups, Referenced}
