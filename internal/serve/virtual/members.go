package virtual

import (
	"math"
	"slices"
	"sync"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/hashicorp/golang-lru/v2/simplelru"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/plan"
)

func size(g *groups.Group) int { return int(g.Listed().GetCardinality()) }

// Values returns one of a group's lists of members.
func (t Tree) Values(g *groups.Group, list string) []string {
	return append(t.ListValues(list, g.Listed()), g.Adoption.Kept(list)...)
}

// HasValues reports whether one of a group's lists of members has any.
func (t Tree) HasValues(g *groups.Group, list string) bool {
	if len(g.Adoption.Kept(list)) > 0 {
		return true
	}
	if list != attrMemberUID {
		return !g.Listed().IsEmpty()
	}
	for id := range roaring.Values(g.Listed()) {
		if t.MemberLogin(id) != "" {
			return true
		}
	}
	return false
}

func (t Tree) memberNames(g *groups.Group, from, to int) []string {
	dns := make([]string, 0, to-from)
	ids := g.Listed().Iterator()
	if first, err := g.Listed().Select(uint32(from)); err == nil {
		ids.AdvanceIfNeeded(first)
	}
	for ids.HasNext() && len(dns) < to-from {
		dns = append(dns, t.MemberDN(ids.Next()))
	}
	return dns
}

// Shared returns a DN that takes no memory of its own, if it is a subject's.
func (t Tree) Shared(dn directory.DN) directory.DN {
	if id, isSubject := t.MemberID(dn.Key()); isSubject {
		return t.MemberName(id)
	}
	return dn
}

// Named returns the subjects for whom a list would hold this value.
func (t Tree) Named(list, value string) []uint32 {
	if list == attrMemberUID {
		others := func(id uint32) bool { return plan.MemberUIDTerm(t.MemberLogin(id)) != plan.MemberUIDTerm(value) }
		return slices.DeleteFunc(slices.Clone(t.MemberIDsByLogin(value)), others)
	}
	dn, _ := directory.ParseDN(value)
	if id, ok := t.MemberID(t.Respell(dn).Key()); ok {
		return []uint32{id}
	}
	return nil
}

// maxCachedLists bounds, in bytes, the encoded lists that are kept.
const maxCachedLists = 64 << 20

// listCache keeps lists of members encoded, so that each is encoded once per change of its group.
type listCache struct {
	mu    sync.Mutex
	lists *simplelru.LRU[listKey, *encodedList]
	bytes int
}

type listKey struct {
	group directory.Key
	list  string
}

type encodedList struct {
	group   *groups.Group
	once    sync.Once
	value   []byte
	counted int // its share of listCache.bytes
}

func newListCache() *listCache {
	c := &listCache{}
	c.lists, _ = simplelru.NewLRU(math.MaxInt32, func(_ listKey, old *encodedList) { c.bytes -= old.counted })
	return c
}

func (c *listCache) get(g *groups.Group, list string, encode func(*groups.Group, string) []byte) []byte {
	key := listKey{g.DN.Key(), list}
	c.mu.Lock()
	l, ok := c.lists.Get(key)
	if !ok || l.group != g {
		l = &encodedList{group: g}
		c.lists.Remove(key)
		c.lists.Add(key, l)
	}
	c.mu.Unlock()
	l.once.Do(func() {
		l.value = encode(g, list)
		c.count(key, l)
	})
	return l.value
}

func (c *listCache) count(key listKey, l *encodedList) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if current, _ := c.lists.Peek(key); current == l {
		l.counted = len(l.value)
		c.bytes += l.counted
	}
	for c.bytes > maxCachedLists && c.lists.Len() > 1 {
		c.lists.RemoveOldest()
	}
}
