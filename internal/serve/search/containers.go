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

// worthListing weighs so many members of one container, given one of them.
func (c containers) worthListing(member directory.DN, members int) bool {
	if members < batchSize || members > mostNamed || !c.q.baseKnown {
		return false
	}
	container := containerOf(member)
	listed := c.q.overlay.Tree.HeldBelow(container)
	return listed <= c.perName*members && (c.limit == 0 || listed <= c.limit) &&
		c.q.covers(member.Key()) && c.q.profile().Schema.Within(container, c.q.base)
}

// first puts those together, ahead of the other members, and returns what reading them all would cost.
func (c containers) first(dns []directory.DN) (ordered []directory.DN, cost int) {
	numbers, numberOf := map[directory.Key]int32{}, make([]int32, len(dns))
	var counts []int
	for i, dn := range dns {
		number, seen := numbers[containerOf(dn)]
		if !seen {
			number, counts = int32(len(counts)), append(counts, 0)
			numbers[containerOf(dn)] = number
		}
		numberOf[i] = number
		counts[number]++
	}
	const undecided, elsewhere = -2, -1
	next, listed := slices.Repeat([]int{undecided}, len(counts)), 0 // each container's next place
	ordered = make([]directory.DN, len(dns))
	others := len(dns) // they fill it from the end
	for i, dn := range dns {
		at := &next[numberOf[i]]
		if count := counts[numberOf[i]]; *at == undecided && c.worthListing(dn, count) {
			*at, listed, cost = listed, listed+count, cost+c.q.overlay.Tree.HeldBelow(containerOf(dn))
		} else if *at == undecided {
			*at = elsewhere
		}
		if *at == elsewhere {
			others--
			ordered[others] = dn
		} else {
			ordered[*at] = dn
			*at++
		}
	}
	slices.Reverse(ordered[listed:])
	return ordered, cost + c.perName*(len(dns)-listed)
}

// neighbours returns the first members, as far as they share a container.
func neighbours(dns []directory.DN) []directory.DN {
	container := containerOf(dns[0])
	if end := slices.IndexFunc(dns, func(dn directory.DN) bool { return containerOf(dn) != container }); end >= 0 {
		return dns[:end]
	}
	return dns
}

// leading counts the members of the first containers, until there are enough or one round trip can list no more.
func (c containers) leading(dns []directory.DN, enough int) (members int) {
	for listings := 1; listings < upstream.MaxPipelined && members < min(len(dns), enough); listings++ {
		next := neighbours(dns[members:])
		if !c.worthListing(next[0], len(next)) {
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
		if dns = dns[len(next):]; c.worthListing(next[0], len(next)) {
			listings = append(listings, &listing{members: next})
		} else {
			others = append(others, next...)
		}
	}
	return listings, others
}

// listing is the search of one container. What it finds is held back until a search from the client's own base has
// shown that the client may search there.
type listing struct {
	members  []directory.DN
	missing  awaited // neither held nor passed on
	held     []overlay.Real
	complete bool
}

func (l *listing) request(q *query, filter directory.Filter) *wire.Search {
	request := q.request(q.profile().Sendable(filter))
	request.Base, request.Scope, request.Aliases = l.members[0].Parent().String(), directory.ScopeOne, 0
	// The container may be full of entries that the index does not hold.
	request.SizeLimit = 2 * q.overlay.Tree.HeldBelow(containerOf(l.members[0]))
	return request
}

// sink drops references. Unless room is nil, it holds entries, and drops all that do not fit into so many bytes.
func (l *listing) sink(c *cursor, room *int) wire.Sink {
	l.missing = c.awaited(l.members)
	return wire.EntryFunc(c.fetch.to(func(e overlay.Real) error {
		if _, wanted := l.missing[e.Name.Key()]; !wanted {
			return nil
		}
		if room == nil {
			delete(l.missing, e.Name.Key())
			return c.edit.take(e)
		}
		if *room -= e.Size(); *room >= 0 {
			delete(l.missing, e.Name.Key())
			l.held = append(l.held, overlay.Real{Entry: e.Clone(), Name: e.Name})
		}
		return nil
	}).Entry)
}

func (l *listing) deliver(c *cursor) (err error) {
	for i := 0; err == nil && i < len(l.held); i++ {
		err = c.edit.take(l.held[i])
	}
	return err
}
