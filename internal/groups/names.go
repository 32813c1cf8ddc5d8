package groups

import (
	"slices"

	"ldapd/internal/directory"
)

// An entry is held under the key of the upstream's own spelling. This file finds it by a name that
// someone else has spelt: a client, the configuration, or whoever wrote a reference.

// resolve returns the key of the entry that the upstream takes a name for, or else the name.
func (s *store) resolve(key directory.Key) directory.Key {
	if _, found := s.byKey.Get(key); found {
		return key
	}
	folded := s.plan.profile.Schema.Fold(key)
	candidates := s.respelt.Get(string(folded))
	if id, found := s.byKey.Get(folded); found {
		candidates = append(candidates, id)
	}
	if len(candidates) == 1 {
		if r := s.anyRecord(candidates[0]); r != nil {
			return r.key
		}
	}
	return key
}

// Respell returns the upstream's own spelling of a name, if the entry is held.
func (s *State) Respell(dn directory.DN) directory.DN {
	if key := s.resolve(dn.Key()); key != dn.Key() {
		id, _ := s.byKey.Get(key)
		return s.anyRecord(id).name()
	}
	return dn
}

// referring returns the entries that a facet of references files under an entry.
func (s *store) referring(f facet, to directory.Key) []uint32 {
	return s.postings[f].Get(string(s.plan.profile.Schema.FoldReference(to)))
}

// referent returns the key of the entry that a term of such a facet stands for.
func (s *store) referent(term string) directory.Key {
	if key := s.resolve(directory.Key(term)); string(s.plan.profile.Schema.FoldReference(key)) == term {
		return key
	}
	return directory.Key(term)
}

func (s *store) isAmong(key directory.Key, dns []directory.DN) bool {
	fold := s.plan.profile.Schema.FoldReference
	return slices.ContainsFunc(dns, func(dn directory.DN) bool { return fold(dn.Key()) == fold(key) })
}

// speltKey is the key of a virtual group's DN as clients see it, which may tell apart more than the key of the group.
func speltKey(dn directory.DN) directory.Key {
	spelt, _ := directory.ParseDN(dn.String())
	return spelt.Key()
}

// Group returns the dynamic group that has this key, or that the upstream would take the name for, or nil.
func (s *State) Group(key directory.Key) *Group {
	if group, found := s.groups.Get(key); found {
		return group
	}
	profile := s.plan.profile
	alike := profile.GroupKey(s.Base(), key)
	if alike == "" {
		return nil
	}
	folded := profile.Schema.Fold(alike)
	accented, _ := s.accented.Get(folded)
	for _, candidate := range []directory.Key{alike, profile.GroupKey(s.Base(), folded), accented} {
		if group, found := s.groups.Get(candidate); found && profile.Schema.SameName(key, speltKey(group.DN)) {
			return group
		}
	}
	return nil
}

// groupAt is Group for the key of a group.
func (s *State) groupAt(key directory.Key) *Group {
	group, _ := s.groups.Get(key)
	return group
}

// namedAt returns the group without for_each that hides the real entry with this key, or nil.
func (p *plan) namedAt(key directory.Key) *definition {
	d := p.named[p.profile.GroupKey(p.config.Groups.Base, key)]
	if d == nil || key != d.dn.Key() && !p.profile.Schema.SameName(key, speltKey(d.dn)) {
		return nil
	}
	return d
}

// neighbourAt returns the real entry that has the name of a virtual group, or nil.
func (s *store) neighbourAt(dn directory.DN) *record {
	return s.find(Neighbours, s.resolve(speltKey(dn)))
}

// closestLogins narrows the holders of a login to those who spell it with the same accents, if any do.
func (s *State) closestLogins(login string) []uint32 {
	ids, label := s.MemberIDsByLogin(login), s.plan.profile.Schema.FoldLabel
	closest := slices.DeleteFunc(slices.Clone(ids), func(id uint32) bool {
		return !slices.ContainsFunc(s.subject(id).Values(s.plan.login), func(own string) bool { return label(own) == label(login) })
	})
	if len(closest) == 0 {
		return ids
	}
	return closest
}
