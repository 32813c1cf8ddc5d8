package search

import (
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
	"ldapd/internal/serve/overlay"
	"ldapd/internal/serve/upstream"
)

// containers finds the members of a set who make up so much of a container that listing it costs the upstream less than
// finding each by name. Groups often follow the tree.
type containers struct {
	q *query
	// perName is what naming one member costs, as a number of entries in a listing.
	perName int
	limit   int
}

func containerOf(dn directory.DN) directory.Key { return dn.Key().Parent() }

// worthListing weighs members of one container.
func (c containers) worthListing(members []directory.DN) bool {
	if len(members) < batchSize || len(members) > mostNamed || !c.q.baseKnown {
		return false
	}
	container := containerOf(members[0])
	listed := c.q.overlay.Tree.HeldBelow(container)
	return listed <= c.perName*len(members) && (c.limit == 0 || listed <= c.limit) &&
		c.q.covers(members[0].Key()) && c.q.profile().Schema.Within(container, c.q.base)
}

// first puts those together, ahead of the other members, and returns what reading them all would cost.
func (c containers) first(dns []directory.DN) (ordered []directory.DN, cost int) {
	counts := map[directory.Key]int{}
	for _, dn := range dns {
		counts[containerOf(dn)]++
	}
	var order []directory.Key
	var others []directory.DN
	within := map[directory.Key][]directory.DN{}
	for _, dn := range dns {
		container := containerOf(dn)
		if counts[container] < batchSize {
			others = append(others, dn)
			continue
		}
		if within[container] == nil {
			order, within[container] = append(order, container), make([]directory.DN, 0, counts[container])
		}
		within[container] = append(within[container], dn)
	}
	ordered = make([]directory.DN, 0, len(dns))
	for _, container := range order {
		if members := within[container]; c.worthListing(members) {
			ordered, cost = append(ordered, members...), cost+c.q.overlay.Tree.HeldBelow(container)
		} else {
			others = append(others, members...)
		}
	}
	return append(ordered, others...), cost + c.perName*len(others)
}

// neighbours returns the first members, as far as they share a container.
func neighbours(dns []directory.DN) []directory.DN {
	container := containerOf(dns[0])
	if end := slices.IndexFunc(dns, func(dn directory.DN) bool { return containerOf(dn) != container }); end >= 0 {
		return dns[:end]
	}
	return dns
}

// leading counts the members of the first containers, as many as one round trip should list.
func (c containers) leading(dns []directory.DN) (members int) {
	for listings := 0; listings < upstream.MaxPipelined && members < min(len(dns), mostSiftedPage); listings++ {
		next := neighbours(dns[members:])
		if !c.worthListing(next) {
			break
		}
		members += len(next)
	}
	return members
}

// cut parts members that first has ordered. A page's end may have left too few of a container.
func (c containers) cut(dns []directory.DN) (listings []*listing, others []directory.DN) {
	for len(dns) > 0 {
		next := neighbours(dns)
		if dns = dns[len(next):]; c.worthListing(next) {
			listings = append(listings, &listing{members: next})
		} else {
			others = append(others, next...)
		}
	}
	return listings, others
}

// listing is the search of one container. What it finds is held back: only a search from the client's own base shows
// that the client may search there, and only a complete listing is of any use.
type listing struct {
	members  []directory.DN
	missing  awaited
	found    []overlay.Real
	complete bool
}

func (l *listing) request(q *query, filter directory.Filter) *wire.Search {
	request := q.request(q.profile().Sendable(filter))
	request.Base, request.Scope, request.Aliases = l.members[0].Parent().String(), directory.ScopeOne, 0
	// The container may be full of entries that the index does not hold.
	request.SizeLimit = 2 * q.overlay.Tree.HeldBelow(containerOf(l.members[0]))
	return request
}

// sink drops references, and all that does not fit into so many bytes.
func (l *listing) sink(c *cursor, room *int) wire.Sink {
	l.missing, l.found = c.awaited(l.members), make([]overlay.Real, 0, len(l.members))
	return wire.EntryFunc(c.fetch.to(func(e overlay.Real) error {
		if _, wanted := l.missing[e.Name.Key()]; wanted {
			delete(l.missing, e.Name.Key())
			if *room -= e.Size(); *room >= 0 {
				l.found = append(l.found, overlay.Real{Entry: e.Clone(), Name: e.Name})
			}
		}
		return nil
	}).Entry)
}

func (l *listing) deliver(c *cursor) (err error) {
	for i := 0; err == nil && i < len(l.found); i++ {
		err = c.edit.take(l.found[i])
	}
	return err
}
