package virtual

import (
	bin "encoding/binary"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/plan"
)

// sidPrefix is the binary form of "S-1-5-21", with four parts to follow.
const sidPrefix = "\x01\x05\x00\x00\x00\x00\x00\x05\x15\x00\x00\x00"

// SSSD maps each 200,000 RIDs of a domain to a slice of gids that it picks by a hash, and moves to the next slice if
// that one is taken. It prepares 11 slices for a domain. Those of sharedDomain all differ, so order plays no part.
const (
	sharedDomain     = sidPrefix + "ldapd groups" // S-1-5-21-1885430892-1919361124-1936749935
	firstRID, endRID = 1000, 11 * 200_000
)

func guid(key directory.Key) string {
	value, _ := directory.ParseGUID(plan.UUID(key).String())
	return value
}

// ownSID has the group's UUID as its four parts, so no two groups share one. The last is at least 2³¹, a RID that no
// domain can issue.
func ownSID(key directory.Key) string {
	id := plan.UUID(key)
	id[len(id)-1] |= 0x80
	return sidPrefix + string(id[:])
}

func sharedSID(key directory.Key) string {
	id := plan.UUID(key)
	rid := firstRID + bin.BigEndian.Uint32(id[:])%(endRID-firstRID)
	return string(bin.LittleEndian.AppendUint32([]byte(sharedDomain), rid))
}

// identifiers are the SIDs and GUIDs of one set of groups.
type identifiers struct {
	sids   map[directory.Key]string
	owners map[string]directory.Key
}

// newIdentifiers gives groups that would share a RID their own SIDs instead. If either kept it, the other's arrival or
// departure could hand it the first one's files.
func newIdentifiers(state Tree, shared bool) *identifiers {
	ids := &identifiers{map[directory.Key]string{}, map[string]directory.Key{}}
	claims := map[string]int{}
	for group := range state.Groups() {
		claims[sharedSID(group.DN.Key())]++
	}
	for group := range state.Groups() {
		key := group.DN.Key()
		sid := sharedSID(key)
		if !shared || claims[sid] > 1 {
			sid = ownSID(key)
		}
		ids.sids[key], ids.owners[sid], ids.owners[guid(key)] = sid, key, key
	}
	return ids
}

func (ids *identifiers) find(id string) (directory.Key, bool) {
	key, found := ids.owners[id]
	return key, found
}

func (ids *identifiers) fit(state Tree) bool {
	for group := range state.Groups() {
		if _, found := ids.sids[group.DN.Key()]; !found {
			return false
		}
	}
	return len(ids.sids) == state.GroupCount()
}

// identified remembers for which state the identifiers were last found to fit.
type identified struct {
	state *groups.State
	*identifiers
}

func (t Tree) identifiers() *identifiers {
	last := t.catalog.identified.Load()
	switch {
	case last != nil && last.state == t.State:
		return last.identifiers
	case last != nil && last.fit(t):
		last = &identified{t.State, last.identifiers}
	default:
		last = &identified{t.State, newIdentifiers(t, t.catalog.options.SharedSIDDomain)}
	}
	t.catalog.identified.Store(last)
	return last.identifiers
}

// SID returns a group's binary objectSid, or "" if the upstream is not Active Directory.
func (t Tree) SID(group *groups.Group) string {
	if !t.catalog.profile.SIDs {
		return ""
	}
	return t.identifiers().sids[group.DN.Key()]
}
