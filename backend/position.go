package backend

import (
	"context"
	"maps"
	"slices"
	"strings"

	"ldapd/internal/common/directory"
)

// position is how far an OpenLDAP server has got: the newest change sequence
// number (CSN) of each server that writes to it, by server ID. A CSN reads
// "time#count#serverID#modification", and those of one server sort as text.
type position map[string]string

func (p position) add(csns ...string) {
	for _, csn := range csns {
		if fields := strings.Split(csn, "#"); len(fields) == 4 {
			p[fields[2]] = max(p[fields[2]], csn)
		}
	}
}

// advance takes in a cookie, such as "rid=000,csn=CSN;CSN".
func (p position) advance(cookie []byte) {
	for field := range strings.SplitSeq(string(cookie), ",") {
		if csns, found := strings.CutPrefix(field, "csn="); found {
			p.add(strings.Split(csns, ";")...)
		}
	}
}

func (p position) merge(other position) { p.add(slices.Collect(maps.Values(other))...) }

func (p position) covers(other position) bool {
	for server, csn := range other {
		if p[server] < csn {
			return false
		}
	}
	return true
}

// has reports whether a change is part of the position.
func (p position) has(csn string) bool {
	other := position{}
	other.add(csn)
	return len(other) > 0 && p.covers(other)
}

// oldestBehind returns the oldest of the CSNs that another position has got past.
func (p position) oldestBehind(other position) (oldest string, found bool) {
	for server, csn := range p {
		if csn < other[server] && (!found || csn < oldest) {
			oldest, found = csn, true
		}
	}
	return oldest, found
}

// beginning is a position of the same servers before any change.
func (p position) beginning() position {
	first := position{}
	for server := range p {
		first.add("19700101000000.000000Z#000000#" + server + "#000000")
	}
	return first
}

// position reads how far the database at root has got. It is empty if the server does not tell.
func (c *conn) position(ctx context.Context, root directory.DN) (position, error) {
	found, err := c.search(ctx, baseRequest(root.String(), "contextCSN"))
	p := position{}
	for _, entry := range found.entries {
		p.add(entry.Values("contextCSN")...)
	}
	return p, err
}

// cookie is nil for a server that has no CSNs, which then sends everything first.
func (p position) cookie() []byte {
	if len(p) == 0 {
		return nil
	}
	var csns []string
	for _, server := range slices.Sorted(maps.Keys(p)) {
		csns = append(csns, p[server])
	}
	return []byte("rid=000,csn=" + strings.Join(csns, ";"))
}
