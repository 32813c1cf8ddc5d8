package search

import (
	"cmp"
	"context"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/index/membership"
	"ldapd/internal/serve/door"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/requests"
	"ldapd/internal/serve/upstream"
	"ldapd/internal/serve/virtual"
)

// doorway is the stage that keeps outsiders from a client at a door: their entries, and their names in any list of
// members. It comes after the overlay, so stored, adopted and virtual groups are all the same to it, and before anything
// is counted. On the main port it passes all.
type doorway struct{ c *cursor }

// look takes the latest state, since the pages of a search may outlast someone's admission.
func (w doorway) look(ctx context.Context) {
	if w.c.door != nil {
		latest, _ := w.c.client.Door(ctx) // a stale state has ended the search, or will end its next page
		w.c.door = cmp.Or(latest, w.c.door)
	}
}

// explain tells the list of requests why a look-up has not found someone.
func (w doorway) explain(ctx context.Context, dns []directory.DN) {
	if i := slices.IndexFunc(dns, func(dn directory.DN) bool { return w.c.door != nil && w.c.door.Hides(dn.Key()) }); i >= 0 {
		requests.Explain(ctx, func() string { return w.c.door.Why(dns[i]) })
	}
}

// waits reports whether an entry must go through passAll, which may use the upstream.
func (w doorway) waits(e overlay.Real) bool {
	d := w.c.door
	return d != nil && (d.IsUnknown(e.Name.Key()) || d.HasLists(e.Entry) || w.c.overlay.Tree.AdoptedGroup(e.Name.Key()) != nil)
}

// pass is for an entry that is not hidden, and whose lists are whole.
func (w doorway) pass(e wire.Entry) wire.Entry {
	c := w.c
	if c.door == nil {
		return e
	}
	var shared [][]byte
	if !c.asked.TypesOnly && !c.profile().RangedValues {
		shared, e.Shared = c.door.SiftShared(e.Shared), nil
	}
	e = c.door.Sift(e, func(b []byte, list, description string, values []string) []byte {
		return c.overlay.Tree.AppendValues(b, list, description, values, c.asked)
	})
	if e.Shared = shared; !c.asked.TypesOnly || c.selection.TypesOnly {
		return e
	}
	names := wire.Entry{DN: e.DN, Controls: e.Controls}
	for a := range e.All() {
		names.Attributes = wire.AppendAttribute(names.Attributes, string(a.Name), nil)
	}
	return names
}

// passAll first has the names confirmed that may be those of new users.
func (w doorway) passAll(ctx context.Context, entries []wire.Entry) (passed []wire.Entry, err error) {
	c := w.c
	if c.door == nil {
		return entries, nil
	}
	var strangers []directory.DN
	for i := range entries {
		if entries[i], err = w.complete(ctx, entries[i]); err != nil {
			return nil, err
		}
		strangers = append(strangers, c.door.StrangersIn(entries[i])...)
	}
	latest, err := c.client.Door(ctx, strangers...)
	if err != nil {
		return nil, err
	}
	c.door = latest
	for _, e := range entries {
		if key := overlay.NewReal(e).Name.Key(); !c.hides(key) && !c.door.Hides(key) {
			passed = append(passed, w.pass(e))
		}
	}
	return passed, nil
}

// complete reads the rest of the lists that have come in ranges. The client's ranges are cut from what is left of them.
func (w doorway) complete(ctx context.Context, e wire.Entry) (_ wire.Entry, err error) {
	c, base := w.c, string(e.DN)
	read := func(description string) (part wire.Entry, err error) {
		request := wire.Search{Base: base, Filter: upstream.AnyEntry, Attributes: []string{description}, Controls: c.plainControls()}
		in := c.innerCursor(request, upstream.Keep(&part))
		in.door = nil
		result, err := in.start(ctx)
		return part, cmp.Or(err, result.Err())
	}
	for _, list := range membership.Lists {
		if err == nil && c.profile().RangedValues && e.Joined().IsCutShort(list) {
			e, err = e.Completed(list, read)
		}
	}
	return e, err
}

// hides leaves an unknown entry to passAll. It also drops one whose name cannot be read.
func (q *query) hides(key directory.Key) bool {
	return q.door != nil && (q.door.IsKnownHidden(key) || (key == "" && !q.isRootDSE()))
}

// withWholeLists returns a search that brings all the values of the lists which it shows. A range, or a bare name,
// would tell of outsiders.
func withWholeLists(d *door.Door, request wire.Search, asked *virtual.Wanted) *wire.Search {
	request.TypesOnly = request.TypesOnly && !slices.ContainsFunc(membership.Lists, asked.Shows)
	request.Attributes = slices.Clone(request.Attributes)
	for i, description := range request.Attributes {
		if name, _, ranged := wire.CutRange(description); ranged && d.ListNamed(name) != "" && d.State.Profile().RangedValues {
			request.Attributes[i] = name
		}
	}
	return &request
}
