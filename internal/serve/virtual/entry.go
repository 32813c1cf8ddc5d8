package virtual

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"ldapd/internal/common/directory"
	"ldapd/internal/index/groups"
	"ldapd/internal/index/plan"
)

// The attributes that list a group's members.
const (
	attrMember       = "member"
	attrUniqueMember = "uniqueMember"
	attrMemberUID    = "memberUid"
)

const attrMemberOf = "memberOf"

// Entry is a virtual group or the virtual container. It never changes.
type Entry struct {
	fixed             directory.Entry            // all but the lists of members, which are read from the group when wanted
	kinds             []*directory.AttributeType // of each fixed attribute
	schema            *directory.Schema
	name              []byte
	created, modified time.Time
	// The fixed attributes in this span come only when asked for by name, as AD's constructed ones do.
	constructed [2]int
	// unsearchable attributes are constructed ones that no filter finds.
	unsearchable []directory.Attribute
	// settled is set if uSNChanged is there and tells of the entry's last change. If not, every sync must see the entry.
	settled bool
	holders []string // for the in-chain rule

	group       *groups.Group // nil for the container
	sid         string
	lists       []string
	hasChildren bool
}

// DN returns the entry's name.
func (e *Entry) DN() directory.DN { return e.fixed.DN }

// Group returns nil for a container.
func (e *Entry) Group() *groups.Group { return e.group }

// Lists returns the attributes in which the entry lists members.
func (e *Entry) Lists() []string { return e.lists }

// with returns the entry with one more attribute, in a copy, if there are values for it.
func (e *Entry) with(name string, values ...string) *Entry {
	if len(values) == 0 {
		return e
	}
	more := *e
	more.fixed.Attributes = append(slices.Clip(e.fixed.Attributes), directory.Attribute{Name: name, Values: values})
	more.kinds = append(slices.Clip(e.kinds), e.schema.Attribute(name))
	return &more
}

// Inside returns the entry with values of memberOf, and as inside some stored groups at any depth.
func (e *Entry) Inside(memberOf, all []string) *Entry {
	if len(memberOf) > 0 {
		e = e.with(attrMemberOf, memberOf...)
		e.holders = all
	}
	return e
}

// ListsOf returns the attributes in which a group lists its members.
func ListsOf(g *groups.Group, uniqueMembers bool) []string {
	if g.Adoption != nil {
		return g.Adoption.Lists
	}
	lists := []string{attrMember}
	if uniqueMembers {
		lists = append(lists, attrUniqueMember)
	}
	if g.GIDNumber != 0 {
		lists = append(lists, attrMemberUID)
	}
	return lists
}

func (c *Catalog) groupEntry(g *groups.Group, sid string) *Entry {
	e := &Entry{fixed: directory.Entry{DN: g.DN}, group: g, sid: sid, lists: ListsOf(g, c.options.UniqueMembers)}
	if c.fullest != nil {
		e.fixed.Attributes = make([]directory.Attribute, 0, len(c.fullest.fixed.Attributes)+len(g.Attributes))
	}
	class := c.profile.GroupClass
	e.fixed.Add("objectClass", "top", class)
	e.fixed.Add("cn", g.Name)
	if g.Description != "" {
		e.fixed.Add("description", g.Description)
	}
	for _, a := range g.Attributes {
		e.fixed.Add(a.Name, a.Values...)
	}
	if c.options.UniqueMembers {
		e.fixed.Add("objectClass", "groupOfUniqueNames")
	}
	if g.GIDNumber != 0 {
		e.fixed.Add("objectClass", "posixGroup")
		e.fixed.Add("gidNumber", strconv.Itoa(g.GIDNumber))
	}
	if c.profile.SIDs {
		addSecurityGroup(e)
	}
	return c.finish(e, class, g.Created, g.Modified)
}

func (c *Catalog) containerEntry(dn directory.DN, hasChildren bool) *Entry {
	e := &Entry{fixed: directory.Entry{DN: dn}, hasChildren: hasChildren}
	class, naming, rdn := "organizationalUnit", "ou", dn.RDN()
	if c.profile.ContainerClass != "" && strings.EqualFold(rdn.Attribute, "cn") {
		class, naming = c.profile.ContainerClass, "cn"
	}
	e.fixed.Add("objectClass", "top", class)
	e.fixed.Add(naming, rdn.Value)
	if t := c.schema.Attribute(rdn.Attribute); t != nil && t.Name != naming {
		e.fixed.Add(t.Name, rdn.Value)
	}
	return c.finish(e, class, c.created, c.created)
}

// finish adds what a server keeps for every entry, and encodes the result.
func (c *Catalog) finish(e *Entry, class string, created, modified time.Time) *Entry {
	byName, computed := c.profile.Stamp(&e.fixed, directory.Stamps{
		Class: class, ID: plan.UUID(e.DN().Key()), Created: created, Modified: modified, HasChildren: e.hasChildren,
	})
	e.constructed, e.unsearchable = byName, append(e.unsearchable, computed...)
	e.created, e.modified = created, modified
	e.name, e.schema = []byte(e.DN().String()), c.schema
	e.kinds = make([]*directory.AttributeType, len(e.fixed.Attributes))
	for i, a := range e.fixed.Attributes {
		e.kinds[i] = c.schema.Attribute(a.Name)
	}
	return e
}
