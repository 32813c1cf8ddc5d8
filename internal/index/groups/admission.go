package groups

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/cow"
	"ldapd/internal/index/evaluate"
	"ldapd/rules"
)

// ErrNoSuchGroup is the Err of an Admitter whose name leads nowhere.
var ErrNoSuchGroup = errors.New("there is no such group")

// Admission is whom one application admits in one state. It is safe for concurrent use.
type Admission struct {
	*config.Application
	State *State
	// Groups are those of admit, in its order.
	Groups []Admitter

	members func() *roaring.Bitmap
}

// Admitter is a group that an application admits.
type Admitter struct {
	// Name is as admit has it.
	Name string
	DN   directory.DN
	// Dynamic is nil for a stored group that no rule has adopted.
	Dynamic *Group
	// Stored has the active users in a stored or adopted group at any depth, holds included. It is nil for a virtual one.
	Stored *evaluate.Group
	// Followed is set for a stored group that has been renamed, and no longer bears the name.
	Followed bool
	// Err says why it admits nobody but those whose leaving is held.
	Err error
}

// Admission resolves an application's groups. It does not yet list their members.
func (s *State) Admission(application *config.Application) *Admission {
	a := &Admission{Application: application, State: s}
	for _, name := range application.Admit {
		g := s.admitter(name)
		if d := s.result.Plan.AdmittedAs(name); d != nil && s.result.Loaded() {
			if g.Stored = s.result.GroupOf(d); g.Dynamic == nil {
				g.Err = cmp.Or(g.Err, g.Stored.Err)
			}
		}
		a.Groups = append(a.Groups, g)
	}
	a.members = sync.OnceValue(a.list)
	return a
}

// admitter takes a generated group last, as rules do, so that no attribute value can take a name over.
func (s *State) admitter(name string) Admitter {
	var named, generated []Admitter
	for _, group := range s.GroupsNamed(name) {
		if found := (Admitter{Name: name, DN: group.DN, Dynamic: group, Err: group.Err}); group.Definition.Reader == nil {
			named = append(named, found)
		} else {
			generated = append(generated, found)
		}
	}
	if named == nil {
		stored, followed := s.result.AdmittedStored(name)
		for _, dn := range stored {
			found := Admitter{Name: name, DN: dn, Dynamic: s.AdoptedGroup(dn.Key()), Followed: followed}
			if found.Dynamic != nil {
				found.Err = found.Dynamic.Err
			}
			named = append(named, found)
		}
	}
	if named == nil {
		named = generated
	}
	switch len(named) {
	case 0:
		return Admitter{Name: name, Err: ErrNoSuchGroup}
	case 1:
		return named[0]
	}
	return Admitter{Name: name, Err: fmt.Errorf("%d groups have this name, such as %q and %q", len(named), named[0].DN, named[1].DN)}
}

// IsAccount reports whether an entry is one of the application's own accounts.
func (a *Admission) IsAccount(key directory.Key) bool {
	return slices.ContainsFunc(a.Accounts, func(dn directory.DN) bool { return a.State.Profile().Schema.SameName(dn.Key(), key) })
}

// Admits reports whether a subject is in one of the groups. It costs the same however large they are.
func (a *Admission) Admits(id uint32) bool {
	return slices.ContainsFunc(a.Groups, func(g Admitter) bool { return g.Through(id) == rules.True })
}

// Through says whether one group admits a subject.
func (g Admitter) Through(id uint32) rules.Truth {
	switch {
	case g.Stored != nil && g.Stored.Members.Contains(id):
		return rules.True
	case g.Err != nil:
		return rules.Unknown
	case g.Dynamic != nil:
		return g.Dynamic.Truth(id)
	}
	return g.Stored.Truth(id)
}

// Members returns all those whom Admits is true of.
func (a *Admission) Members() *roaring.Bitmap { return a.members() }

func (a *Admission) list() *roaring.Bitmap {
	lists := []*roaring.Bitmap{cow.Nobody}
	for _, g := range a.Groups {
		if g.Err == nil && g.Dynamic != nil {
			lists = append(lists, g.Dynamic.Members)
		}
		if g.Stored != nil {
			lists = append(lists, g.Stored.Members)
		}
	}
	return roaring.FastOr(lists...)
}
