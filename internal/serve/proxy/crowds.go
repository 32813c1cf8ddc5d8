package proxy

import (
	"context"
	"slices"

	"ldapd/internal/common/directory"
	"ldapd/internal/common/wire"
)

// A crowd is the members of a set who share a container, and make up so much of it that listing the container costs
// the upstream less than finding each by name. Groups often follow the tree.
type crowd []directory.DN

func containerOf(dn directory.DN) directory.Key { return dn.Key().Parent() }

// isCrowd weighs members of one container. perName is what naming one costs, as a number of entries in a listing.
func (s *search) isCrowd(members []directory.DN, perName int) bool {
	if len(members) < batchSize || len(members) > mostNamed || !s.baseKnown {
		return false
	}
	container := containerOf(members[0])
	listed := s.tree.HeldBelow(container)
	return listed <= perName*len(members) && (s.limit == 0 || listed <= s.limit) &&
		s.covers(members[0].Key()) && s.tree.Profile().Schema.Within(container, s.base)
}

// crowdsFirst puts each crowd together, ahead of the other members, and returns what reading them all would cost.
func (s *search) crowdsFirst(dns []directory.DN, perName int) (ordered []directory.DN, cost int) {
	counts := map[directory.Key]int{}
	for _, dn := range dns {
		counts[containerOf(dn)]++
	}
	var containers []directory.Key
	var others []directory.DN
	within := map[directory.Key]crowd{}
	for _, dn := range dns {
		container := containerOf(dn)
		if counts[container] < batchSize {
			others = append(others, dn)
			continue
		}
		if within[container] == nil {
			containers, within[container] = append(containers, container), make(crowd, 0, counts[container])
		}
		within[container] = append(within[container], dn)
	}
	ordered = make([]directory.DN, 0, len(dns))
	for _, container := range containers {
		if members := within[container]; s.isCrowd(members, perName) {
			ordered, cost = append(ordered, members...), cost+s.tree.HeldBelow(container)
		} else {
			others = append(others, members...)
		}
	}
	return append(ordered, others...), cost + perName*len(others)
}

// neighbours returns the first members, as far as they share a container.
func neighbours(dns []directory.DN) []directory.DN {
	container := containerOf(dns[0])
	if end := slices.IndexFunc(dns, func(dn directory.DN) bool { return containerOf(dn) != container }); end >= 0 {
		return dns[:end]
	}
	return dns
}

// leadingCrowds counts the members of the first crowds, as many as one round trip should list.
func (s *search) leadingCrowds(dns []directory.DN, perName int) (members int) {
	for listings := 0; listings < maxPipelined && members < min(len(dns), mostSiftedPage); listings++ {
		next := neighbours(dns[members:])
		if !s.isCrowd(next, perName) {
			break
		}
		members += len(next)
	}
	return members
}

// cutCrowds parts members that crowdsFirst has ordered. A page's end may have left too few of a crowd.
func (s *search) cutCrowds(dns []directory.DN, perName int) (crowds []crowd, others []directory.DN) {
	for len(dns) > 0 {
		next := neighbours(dns)
		if dns = dns[len(next):]; s.isCrowd(next, perName) {
			crowds = append(crowds, next)
		} else {
			others = append(others, next...)
		}
	}
	return crowds, others
}

// listings returns a search for each crowd. What they find is held back: only a search from the client's own base
// shows that the client may search there, and only a complete listing is of any use.
func (s *search) listings(crowds []crowd, filter directory.Filter) []errand {
	errands := make([]errand, len(crowds))
	for i, c := range crowds {
		request := s.upstreamRequest(s.sendable(filter))
		request.Base, request.Scope, request.Aliases = c[0].Parent().String(), directory.ScopeOne, 0
		// The container may be full of entries that the index does not hold.
		request.SizeLimit = 2 * s.tree.HeldBelow(containerOf(c[0]))
		errands[i] = errand{request: request, sink: fetchSink{search: s, each: s.emitReal, only: newRoll(s, c)}}
	}
	return errands
}

// deliverCrowds hands over what listings have found. It returns the members of the crowds whose container the client
// may not search, or not list in full.
func deliverCrowds(ctx context.Context, crowds []crowd, listings []errand) (unread []directory.DN, err error) {
	for i := 0; err == nil && i < len(crowds); i++ {
		if listings[i].result.Code == wire.Success {
			err = listings[i].sink.finish(ctx)
		} else {
			unread = append(unread, crowds[i]...)
		}
	}
	return unread, err
}
