package groups

import (
	"context"
	"slices"

	"ldapd/internal/directory"
)

// A Forecast is what a state expects of a search that is narrower than a source's.
type Forecast struct {
	Terms []directory.Filter // of which an entry must pass one
	Found []directory.DN
}

// ForecastListers is about the stored groups that list an entry.
func (s *State) ForecastListers(dn directory.DN) Forecast {
	ids, terms := s.postings[byMember].Get(string(dn.Key())), []directory.Filter{directory.Equal(attrMember, dn.String())}
	others := []directory.Filter{directory.Equal(attrUniqueMember, dn.String())}
	if id, held := s.byKey.Get(dn.Key()); held {
		for login := range fields(s.target(id).field(s.plan.login)) {
			ids, others = append(ids, s.postings[byMemberUID].Get(login)...), append(others, directory.Equal(attrMemberUID, login))
		}
	}
	if !s.plan.profile.ActiveDirectory() { // which has no index on them, and whose feeds report their changes
		terms = append(terms, others...)
	}
	return Forecast{terms, namesOf(s.recordsOf(StoredGroups, ids))}
}

// ForecastRelated is about the entries of a relation that an entry owns.
func (s *State) ForecastRelated(relation SourceID, owner directory.DN) Forecast {
	term := directory.Equal(s.plan.sources[relation].attributes[0], owner.String())
	return Forecast{[]directory.Filter{term}, namesOf(s.owned(relation, owner.Key()))}
}

// ForecastUnits is about all units.
func (s *State) ForecastUnits() Forecast {
	return Forecast{[]directory.Filter{anyEntry}, namesOf(s.recordsOf(Units, s.held[Units].ToArray()))}
}

// ForecastNamedGroups is about the stored groups that rules name.
func (s *State) ForecastNamedGroups() Forecast {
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
			if dn, ok := parseDN(name); ok {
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
func (s *State) HasOutline(entry *directory.Entry) bool {
	held, read := s.find(StoredGroups, entry.DN.Key()), s.plan.sources[StoredGroups].pack(entry, nil)
	return held != nil && held.uuid == read.uuid && held.field(attrCN) == read.field(attrCN) && held.field(attrMemberOf) == read.field(attrMemberOf)
}

func namesOf(records []*record) []directory.DN {
	dns := make([]directory.DN, len(records))
	for i, r := range records {
		dns[i] = r.name()
	}
	return dns
}

// ReadTarget is Read for a DN that a reference names, and that no source need cover.
func (x *Index) ReadTarget(ctx context.Context, search Searcher, dn directory.DN) ([]Change, error) {
	changes, err := x.Read(ctx, search, dn)
	settled := func(c Change) bool {
		return c.kind == deleted || c.Source.ID == Referenced || c.Entry != nil && slices.Contains(referable, c.Source.ID)
	}
	if err != nil || slices.ContainsFunc(changes, settled) {
		return changes, err
	}
	change, err := x.plan.sources[Referenced].readOne(ctx, search, dn)
	return append(changes, change), err
}
