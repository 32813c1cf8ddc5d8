package report

import (
	"ldapd/internal/common/directory"
	"ldapd/internal/index/ledger"
	"ldapd/internal/index/state"
)

// Catalog tells the groups of a record apart, several of which may have one name.
type Catalog struct {
	byKey  map[string]state.Group
	byName map[string][]state.Group // also by the names of their tables
}

// Catalog reads the groups.
func (r Record) Catalog() (Catalog, error) {
	all, err := r.AllGroups()
	c := Catalog{map[string]state.Group{}, map[string][]state.Group{}}
	for _, g := range all {
		c.byKey[g.Key] = g
		for name := range map[string]bool{directory.Normalize(g.Name): true, directory.Normalize(g.Table): true} {
			c.byName[name] = append(c.byName[name], g)
		}
	}
	return c, err
}

// DN takes a group's key. It is empty for a generated group whose appearing is held.
func (c Catalog) DN(key string) string { return c.byKey[key].DN }

// Label is the name of the group with a key, or its DN if the name would mean another too.
func (c Catalog) Label(key string) string { return c.handle(c.byKey[key].Name, c.byKey[key].TableKey) }

// Handle is what `ldapd release` takes for a table, and for no other.
func (c Catalog) Handle(table *ledger.HeldTable) string { return c.handle(table.Name, table.Key) }

func (c Catalog) handle(name, table string) string {
	own, shared := name, false
	for _, g := range c.byName[directory.Normalize(name)] {
		if g.TableKey == table {
			own = g.DN
		} else {
			shared = true
		}
	}
	if shared {
		return own
	}
	return name
}
