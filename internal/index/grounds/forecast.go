package grounds

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/evaluate"
	"ldapd/internal/index/membership"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// A Forecast is what a state expects of a search that is narrower than a source's.
type Forecast struct {
	Terms []directory.Filter // of which an entry must pass one
	Found []directory.DN
}

// ForecastListers is about the stored groups that list an entry.
func ForecastListers(s *evaluate.Result, dn directory.DN) Forecast {
	ids, terms := s.Referring(plan.ByMember, dn.Key()), []directory.Filter{directory.Equal(plan.AttrMember, dn.String())}
	others := []directory.Filter{directory.Equal(plan.AttrUniqueMember, dn.String())}
	if id, held := s.ID(dn.Key()); held {
		for login := range s.Target(id).Each(s.Plan.Login) {
			ids, others = append(ids, s.Filed(plan.ByMemberUID, plan.MemberUIDTerm(login))...), append(others, directory.Equal(plan.AttrMemberUID, login))
		}
	}
	if !s.Plan.Profile.OnlyMember { // otherwise the feed reports their changes
		terms = append(terms, others...)
	}
	return Forecast{terms, namesOf(s.RecordsOf(plan.StoredGroups, ids))}
}

// ForecastRelated is about the entries of a relation that an entry owns.
func ForecastRelated(s *evaluate.Result, relation plan.SourceID, owner directory.DN) Forecast {
	term := directory.Equal(s.Plan.Sources[relation].Attributes[0], owner.String())
	return Forecast{[]directory.Filter{term}, namesOf(s.Owned(relation, owner.Key()))}
}

// ForecastUnits is about all units.
func ForecastUnits(s *evaluate.Result) Forecast {
	return Forecast{[]directory.Filter{plan.AnyEntry}, namesOf(s.RecordsOf(plan.Units, s.Held(plan.Units).ToArray()))}
}

// ForecastBranches is about the containers in one search that the bases in rules stand for.
func ForecastBranches(s *evaluate.Result, source plan.Source) (forecast Forecast) {
	bases, branches := s.TrackedBranches()
	for _, base := range slices.Compact(slices.Sorted(slices.Values(bases))) {
		forecast.Terms = append(forecast.Terms, directory.Equal(s.Plan.Profile.DNAttribute(), base))
	}
	for _, branch := range branches {
		if source.Covers(branch.Key()) { // its identifier finds it after a rename too
			forecast.Terms = append(forecast.Terms, directory.Equal(s.Plan.Profile.IDAttribute(), branch.UUID()))
			forecast.Found = append(forecast.Found, branch.ParsedDN())
		}
	}
	return forecast
}

// ForecastNamedGroups is about the stored groups that rules and applications name.
func ForecastNamedGroups(s *evaluate.Result) Forecast {
	named := s.RecordsOf(plan.StoredGroups, s.NamedStored().ToArray())
	names := map[string]bool{}
	forecast := Forecast{Found: namesOf(named)}
	for _, group := range named {
		if group.UUID() != "" { // which finds it after a rename too
			forecast.Terms = append(forecast.Terms, directory.Equal(s.Plan.Profile.IDAttribute(), group.UUID()))
		}
	}
	for _, identifier := range s.AdmittedIdentifiers() {
		if _, held := s.IDOfUUID(identifier); !held {
			forecast.Terms = append(forecast.Terms, directory.Equal(s.Plan.Profile.IDAttribute(), identifier))
		}
	}
	var given []string
	for _, d := range s.Plan.Definitions {
		given = append(append(given, d.Needs.Groups...), d.Needs.MemberOf...)
	}
	for _, name := range given {
		if dn, ok := directory.AsDN(name); ok {
			name = dn.RDN().Value
		}
		names[name] = names[name] || len(s.Plan.NamedGroups(name)) == 0
	}
	for name, stored := range names {
		if stored && name != "" {
			forecast.Terms = append(forecast.Terms, directory.Equal(plan.AttrCN, name))
		}
	}
	return forecast
}

// HasOutline reports whether a stored group is held with the entry's identifier, cn and memberOf.
func HasOutline(s *evaluate.Result, entry *directory.Entry) bool {
	held, read := s.Find(plan.StoredGroups, entry.DN.Key()), store.Pack(s.Plan.Sources[plan.StoredGroups].Layout, entry, nil)
	return held != nil && held.UUID() == read.UUID() && held.Packed(plan.AttrCN) == read.Packed(plan.AttrCN) && held.Packed(plan.AttrMemberOf) == read.Packed(plan.AttrMemberOf)
}

func namesOf(records []*store.Record) []directory.DN {
	dns := make([]directory.DN, len(records))
	for i, r := range records {
		dns[i] = r.ParsedDN()
	}
	return dns
}

// UsedGroups returns the stored groups that dynamic ones take members from.
func UsedGroups(s *evaluate.Result) []*store.Record {
	used := s.Held(plan.StoredGroups)
	if !s.Plan.Reads.AllGroups {
		named := s.NamedStored()
		for _, d := range s.Plan.Adopted {
			if group := s.GroupOf(d); d.KeepStored && group != nil && group.Adoption.Record != nil {
				named.Add(group.Adoption.Record.ID())
			}
		}
		used = roaring.And(used, membership.Of(s.Store).WithMembers(named))
	}
	return s.RecordsOf(plan.StoredGroups, used.ToArray())
}

// ComputedGroups returns those of them whose members the upstream works out from a memberURL. They change without any report.
func ComputedGroups(s *evaluate.Result) (dns []directory.DN) {
	for _, group := range UsedGroups(s) {
		if group.Packed(plan.AttrMemberURL) != "" {
			dns = append(dns, group.ParsedDN())
		}
	}
	return dns
}

var lists = []string{plan.AttrMember, plan.AttrUniqueMember, plan.AttrMemberUID, plan.AttrMemberURL}

// GroupsWithLists returns the stored groups that list anybody, or may.
func GroupsWithLists(s *evaluate.Result) (dns []directory.DN) {
	for id := range roaring.Values(s.Held(plan.StoredGroups)) {
		if group := s.Record(plan.StoredGroups, id); SizeOfLists(s, group.Key()) > 0 {
			dns = append(dns, group.ParsedDN())
		}
	}
	return dns
}

// SizeOfLists returns about how many bytes the members of a stored group take.
func SizeOfLists(s *evaluate.Result, group directory.Key) (size int) {
	for _, list := range lists {
		size += len(s.Find(plan.StoredGroups, group).Packed(list))
	}
	return size
}
