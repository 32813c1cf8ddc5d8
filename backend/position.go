package backend

import (
	"maps"
	"slices"
	"strings"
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
