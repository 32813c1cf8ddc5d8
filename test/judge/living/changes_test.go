package living

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/test/probe"
)

var (
	titles = []string{"Admin", "Admin", "Clerk", "Intern"}
	places = []string{"Oslo", "Zürich", "ZÜRICH", "Zurich"}
	// Rules name these people and a unit, which are known by their description wherever they go, and are never deleted.
	regulars = []string{"alice", "carol", "dave"}
)

const outside = "outside"

// populate fills the upstream.
func (r *run) populate() {
	unit := attributes{"objectClass": {"organizationalUnit"}}
	for _, dn := range []string{r.people, r.stored, "ou=east," + r.people, "ou=west," + r.people, "ou=lab,ou=east," + r.people} {
		r.mustWrite(probe.Add(dn, unit))
	}
	r.mustWrite(probe.Add("ou=external,"+r.people, attributes{"objectClass": {"organizationalUnit"}, "description": {outside}}))
	for i, login := range regulars {
		entry := r.person(login)
		entry["description"], entry["title"], entry["l"] = []string{login}, []string{titles[i]}, []string{places[i]}
		r.mustWrite(probe.Add("cn="+login+","+r.people, entry))
	}
	for range 16 {
		r.write(r.admin, r.hire())
	}
	barred := r.group("barred")
	if r.urls {
		barred = attributes{"objectClass": {"groupOfURLs"}, "memberURL": {r.url()}}
	}
	r.mustWrite(probe.Add("cn=barred,"+r.stored, barred))
	r.mustWrite(r.regroup())
	r.storeVPN()
	for range 6 {
		r.write(r.admin, r.reassign())
	}
}

// change makes one random change, at the upstream or through ldapd. The upstream refuses some, such as a second entry
// of one name, and then nothing has changed.
func (r *run) change() {
	change := r.nextChange()
	if r.oneIn(5) {
		r.history = append(r.history, "through ldapd:")
		client := probe.Dial(r.t, r.ldapd.Addr, r.site.admin)
		defer client.Close()
		r.write(client, change)
	} else {
		r.write(r.admin, change)
	}
}

// nextChange draws from a deck, so that even a short run makes every kind of change.
func (r *run) nextChange() probe.Operation {
	if len(r.deck) == 0 {
		r.deck = []func() probe.Operation{
			r.hire, r.hire, r.dismiss, r.dismiss, r.retitle, r.retitle, r.relocate, r.touch, r.rename, r.move, r.move,
			r.reassign, r.unassign, r.unassign, r.regroup, r.reorganize,
		}
		r.Shuffle(len(r.deck), reflect.Swapper(r.deck))
	}
	draw := r.deck[0]
	r.deck = r.deck[1:]
	return draw()
}

func (r *run) write(conn *probe.Conn, change probe.Operation) probe.Result {
	result := conn.Do(change).Result
	if result.Code == ldap.LDAPResultSuccess {
		r.twin.repeat(change)
		r.history = append(r.history, change.String())
	}
	return result
}

func (r *run) mustWrite(change probe.Operation) {
	result := r.write(r.admin, change)
	require.Zero(r.t, result.Code, "%v: %s", change, result.Diagnostic)
}

func (r *run) find(filter string) []string {
	found := r.admin.Do(probe.Find(r.people, filter, "1.1")).Names()
	slices.Sort(found)
	return found
}

// described returns the present DN of a regular, or of the outside unit.
func (r *run) described(description string) string {
	found := r.find("(description=" + description + ")")
	require.Len(r.t, found, 1, description)
	return found[0]
}

func (r *run) anyone() string  { return pick(r.dice, r.find(r.userFilter)...) }
func (r *run) anyUnit() string { return pick(r.dice, r.find("(objectClass=organizationalUnit)")...) }

// passerBy returns someone whom no rule names, if there is one.
func (r *run) passerBy() string {
	return pick(r.dice, append(r.find("(&"+r.userFilter+"(!(description=*)))"), "cn=nobody,"+r.people)...)
}

func (r *run) newName() string {
	if r.names != nil && !r.oneIn(4) {
		return pick(r.dice, r.names...)
	}
	return fmt.Sprint("user", r.IntN(30))
}

// rdn escapes every byte, since not all names are UTF-8.
func rdn(name string) string {
	escaped := "cn="
	for _, b := range []byte(name) {
		if b < 0x80 && b != ',' && b != '+' {
			escaped += string(b)
		} else {
			escaped += fmt.Sprintf(`\%02X`, b)
		}
	}
	return escaped
}

func (r *run) hire() probe.Operation {
	name := r.newName()
	entry := r.person(name)
	entry["title"], entry["l"] = []string{pick(r.dice, titles...)}, []string{pick(r.dice, places...)}
	// Look-alikes meet only within one unit.
	return probe.Add(rdn(name)+","+pick(r.dice, r.people, r.anyUnit()), entry)
}

func (r *run) dismiss() probe.Operation { return probe.Delete(r.passerBy()) }
func (r *run) rename() probe.Operation  { return probe.Rename(r.passerBy(), rdn(r.newName()), "") }

func (r *run) retitle() probe.Operation {
	return probe.Replace(r.anyone(), "title", pick(r.dice, titles...))
}

func (r *run) relocate() probe.Operation {
	return probe.Replace(r.anyone(), "l", pick(r.dice, places...))
}

// touch changes what no rule reads.
func (r *run) touch() probe.Operation {
	return probe.Replace(r.anyone(), "sn", fmt.Sprint("Doe", r.IntN(100)))
}

func (r *run) move() probe.Operation {
	if r.oneIn(3) {
		regular := pick(r.dice, regulars...)
		return probe.Rename(r.described(regular), rdn(regular), r.anyUnit())
	}
	// Some leave users.base.
	return probe.Rename(r.passerBy(), rdn(r.newName()), pick(r.dice, r.anyUnit(), r.anyUnit(), r.stored))
}

func (r *run) reassign() probe.Operation {
	return probe.Replace(r.anyone(), "manager", r.anyone())
}

func (r *run) unassign() probe.Operation {
	return probe.Replace(pick(r.dice, append(r.find("(manager=*)"), r.anyone())...), "manager")
}

func (r *run) url() string {
	return "ldap:///" + r.people + "??sub?" + pick(r.dice, "(title=Intern)", "(title=Clerk)", "(l=Oslo)")
}

func (r *run) regroup() probe.Operation {
	if r.urls {
		return probe.Replace("cn=barred,"+r.stored, "memberURL", r.url())
	}
	members := []string{r.anyone(), r.anyone(), r.anyone(), r.anyone()}
	slices.Sort(members)
	return probe.Replace("cn=barred,"+r.stored, "member", slices.Compact(members)...)
}

// reorganize renames the outside unit, and perhaps moves it.
func (r *run) reorganize() probe.Operation {
	return probe.Rename(r.described(outside), fmt.Sprint("ou=partners", r.IntN(100)), pick(r.dice, "", r.people, "ou=east,"+r.people))
}
