// Package door says what an application's own port changes: who may bind there, and which entries and members do not
// exist. It does no I/O, and so goes by one state of the index; callers have that confirmed first.
package door

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/RoaringBitmap/roaring/v2"

	"ldapd/internal/common/directory"
	"ldapd/internal/config"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/plan"
	"ldapd/internal/index/store"
)

// Door is one application in one state. It is safe for concurrent use.
//
// An outsider is a person's account that is neither admitted nor one of the application's own. It need not be a user's:
// a leaver does not come to exist by being disabled, or moved away.
type Door struct {
	*groups.Admission
	accounts *roaring.Bitmap // those that are subjects

	sifted      sync.Map // see SiftShared
	siftedBytes atomic.Int64
	context     directory.DN   // the users' naming context
	inner       []directory.DN // the naming contexts below that
}

// New returns the door of the application with this name. If the state knows of none, it admits nobody.
func New(state *groups.State, name string) *Door {
	d, application := &Door{accounts: roaring.New()}, state.Config().Application(name)
	if application == nil {
		application = &config.Application{Name: name}
	}
	d.Admission, d.context = state.Admission(application), state.Result().Plan.UsersContext()
	for _, context := range state.Profile().NamingContexts() {
		if context.Within(d.context) && !state.Config().Users.Base.Within(context) {
			d.inner = append(d.inner, context)
		}
	}
	for _, dn := range application.Accounts {
		if id, isSubject := state.MemberID(state.Respell(dn).Key()); isSubject {
			d.accounts.Add(id)
		}
	}
	return d
}

// Cache keeps each application's latest door. The zero value is ready for use.
type Cache struct{ latest sync.Map }

// Door is New, but for a state that it has just seen.
func (c *Cache) Door(state *groups.State, name string) *Door {
	known, _ := c.latest.Load(name)
	d, _ := known.(*Door)
	if d == nil || d.State != state {
		d = New(state, name)
		c.latest.Store(name, d)
	}
	return d
}

// Forget lets go of all states, which the doors of removed applications would keep in memory.
func (c *Cache) Forget() { c.latest.Clear() }

func (d *Door) isOutsider(id uint32) bool {
	isDevice := d.State.Devices().Contains(id) && !d.State.Users().Contains(id)
	return !isDevice && !d.accounts.Contains(id) && !d.Admits(id)
}

// Insiders returns the subjects who may bind.
func (d *Door) Insiders() *roaring.Bitmap { return roaring.Or(d.Members(), d.accounts) }

// OwnNonUsers returns those of the application's accounts that look like people's, and may be no users.
func (d *Door) OwnNonUsers() []directory.DN {
	return slices.DeleteFunc(slices.Clone(d.Accounts), func(dn directory.DN) bool { return !d.holds(plan.OtherAccounts, dn.Key()) })
}

// Hides reports whether an entry does not exist at the door.
func (d *Door) Hides(key directory.Key) bool { return d.hiddenAt(key) != "" }

// IsKnownHidden is Hides, but false for a name that has yet to be confirmed.
func (d *Door) IsKnownHidden(key directory.Key) bool { return d.Hides(key) && !d.IsUnknown(key) }

// hiddenAt returns the entry at or above a name that keeps it from existing, or "": an outsider, an entry that may be
// one, or a group that for_each would not have made without outsiders.
func (d *Door) hiddenAt(key directory.Key) (unknown directory.Key) {
	for ; key != ""; key = above(key) {
		if id, isSubject := d.subject(key); isSubject && d.isOutsider(id) {
			return key
		} else if isSubject {
			return ""
		}
		switch group := d.State.Group(key); {
		case d.IsAccount(key):
			return ""
		case d.holds(plan.OtherAccounts, key), group != nil && group.Definition.Reader != nil && d.areOutsiders(group.Members):
			return key
		case d.IsUnknown(key):
			unknown = key
		}
	}
	return unknown
}

func (d *Door) holds(source plan.SourceID, key directory.Key) bool {
	return d.State.Result().Find(source, d.State.Result().Resolve(key)) != nil
}

// InContext reports whether an entry is in the users' naming context, all of whose accounts the index holds.
func (d *Door) InContext(key directory.Key) bool {
	within := func(context directory.DN) bool { return d.State.Profile().Schema.Within(key, context.Key()) }
	return within(d.context) && !slices.ContainsFunc(d.inner, within)
}

// IsUnknown reports whether a name stands among the users, and nothing tells that it is not a person's: the entry may
// be new, deleted, or hidden from the service account.
func (d *Door) IsUnknown(key directory.Key) bool {
	result := d.State.Result()
	if _, isSubject := d.subject(key); isSubject || !result.Plan.Sources[plan.Users].Covers(key) || !d.InContext(key) {
		return false
	}
	isBase := func(base directory.DN) bool { return d.State.Profile().Schema.SameName(base.Key(), key) }
	return !d.holds(plan.NonAccounts, key) && !d.holds(plan.OtherAccounts, key) && d.State.HeldBelow(result.Resolve(key)) == 0 &&
		d.State.Group(key) == nil && !slices.ContainsFunc(d.State.Bases(), isBase)
}

// above returns an entry's parent, but passes over the levels that no real tree has: a client chooses how many there are.
func above(key directory.Key) directory.Key {
	const deepest = 64
	for extra := strings.Count(string(key), ",") - deepest; extra > 0; extra-- {
		key = key.Parent()
	}
	return key.Parent()
}

func (d *Door) subject(key directory.Key) (uint32, bool) {
	if id, isSubject := d.State.MemberID(key); isSubject {
		return id, true
	}
	return d.State.MemberID(d.State.Result().Resolve(key))
}

// areOutsiders is false of nobody.
func (d *Door) areOutsiders(ids *roaring.Bitmap) bool {
	return !ids.IsEmpty() && !ids.Intersects(d.accounts) && !ids.Intersects(d.Members()) &&
		ids.AndCardinality(d.State.Devices()) == 0
}

// HidesLogin reports whether a login is only that of outsiders, or of someone who has left.
func (d *Door) HidesLogin(login string) bool {
	ids, result := d.State.MemberIDsByLogin(login), d.State.Result()
	if slices.ContainsFunc(ids, func(id uint32) bool { return !d.isOutsider(id) }) {
		return false
	}
	others := result.RecordsOf(plan.OtherAccounts, result.Filed(plan.ByOtherLogin, d.State.Profile().Schema.FoldText(login)))
	return (len(ids)+len(others) > 0 || result.People().Past.HadLogin(login)) &&
		!slices.ContainsFunc(others, func(r *store.Record) bool { return d.IsAccount(r.Key()) })
}

// HidesBelow reports whether an outsider stands below an entry, and so would go wherever that does.
func (d *Door) HidesBelow(key directory.Key) bool {
	if key = d.State.Result().Resolve(key); d.State.HeldBelow(key) == 0 {
		return false
	}
	for id := range roaring.Values(d.State.Everyone()) {
		if d.State.MemberKey(id).Within(key) && d.isOutsider(id) {
			return true
		}
	}
	return d.State.Result().First(plan.OtherAccounts, func(r *store.Record) bool { return r.Key().Within(key) && d.Hides(r.Key()) }) != nil
}

// Strangers returns the entries at and above a name that are unknown. Each
// costs a read, so of a long chain it returns only the entry itself and the highest few.
func (d *Door) Strangers(dn directory.DN) (strangers []directory.DN) {
	const few = 8
	for !dn.IsRoot() && d.IsUnknown(dn.Key()) {
		strangers = append(strangers, dn)
		for next := above(dn.Key()); dn.Key() != next; {
			dn = dn.Parent()
		}
	}
	if len(strangers) > few {
		return slices.Delete(strangers, 1, len(strangers)-few+1)
	}
	return strangers
}
