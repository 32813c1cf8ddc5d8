package groups

import (
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/directory"
)

// A Forecast is what a state expects of a search that is narrower than a source's.
type Forecast struct {
	Terms []directory.Filter // of which an entry must pass one
	Found []directory.DN
}

// ForecastListers is about the stored groups that list an entry.
func ForecastListers(s *result, dn directory.DN) Forecast {
	ids, terms := s.filed(byMember, string(dn.Key())), []directory.Filter{directory.Equal(attrMember, dn.String())}
	others := []directory.Filter{directory.Equal(attrUniqueMember, dn.String())}
	if id, held := s.id(dn.Key()); held {
		for login := range s.target(id).each(s.plan.login) {
			ids, others = append(ids, s.filed(byMemberUID, login)...), append(others, directory.Equal(attrMemberUID, login))
		}
	}
	if !s.plan.profile.ActiveDirectory() { // which has no index on them, and whose feeds report their changes
		terms = append(terms, others...)
	}
	return Forecast{terms, namesOf(s.recordsOf(StoredGroups, ids))}
}

// ForecastRelated is about the entries of a relation that an entry owns.
func ForecastRelated(s *result, relation SourceID, owner directory.DN) Forecast {
	term := directory.Equal(s.plan.sources[relation].attributes[0], owner.String())
	return Forecast{[]directory.Filter{term}, namesOf(s.owned(relation, owner.Key()))}
}

// ForecastUnits is about all units.
func ForecastUnits(s *result) Forecast {
	return Forecast{[]directory.Filter{anyEntry}, namesOf(s.recordsOf(Units, s.Held(Units).ToArray()))}
}

// ForecastNamedGroups is about the stored groups that rules name.
func ForecastNamedGroups(s *result) Forecast {
	named := s.recordsOf(StoredGroups, s.namedStored().ToArray())
	names := map[string]bool{}
	forecast := Forecast{Found: namesOf(named)}
	for _, group := range named {
		if group.uuid != "" { // which finds it after a rename too
			forecast.Terms = append(forecast.Terms, directory.Equal(s.plan.profile.IDAttribute(), group.uuid))
		}
	}
	for _, d := range s.plan.definitions {
		for _, name := range slices.Concat(d.needs.Groups, d.needs.MemberOf) {
			if dn, ok := directory.AsDN(name); ok {
				name = dn.RDN().Value
			}
			names[name] = names[name] || s.plan.namedGroup(name) == nil
		}
	}
	for name, stored := range names {
		if stored && name != "" {
			forecast.Terms = append(forecast.Terms, directory.Equal(attrCN, name))
		}
	}
	return forecast
}

// HasOutline reports whether a stored group is held with the entry's identifier, cn and memberOf.
func HasOutline(s *result, entry *directory.Entry) bool {
	held, read := s.find(StoredGroups, entry.DN.Key()), pack(s.plan.sources[StoredGroups].layout, entry, nil)
	return held != nil && held.uuid == read.uuid && held.field(attrCN) == read.field(attrCN) && held.field(attrMemberOf) == read.field(attrMemberOf)
}

func namesOf(records []*record) []directory.DN {
	dns := make([]directory.DN, len(records))
	for i, r := range records {
		dns[i] = r.name()
	}
	return dns
}

// ComputedGroups returns the stored groups that rules depend on, and whose members the upstream
// works out from a memberURL. They change without any report.
func ComputedGroups(s *result) (dns []directory.DN) {
	w, used := viewOf(s.store), s.Held(StoredGroups)
	if !s.plan.demand.allGroups {
		used = w.withMembers(s.namedStored())
	}
	for _, group := range s.recordsOf(StoredGroups, roaring.And(used, s.Held(StoredGroups)).ToArray()) {
		if group.field(attrMemberURL) != "" {
			dns = append(dns, group.name())
		}
	}
	return dns
}
