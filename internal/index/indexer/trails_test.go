package indexer_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	amy    = "uid=amy," + sales
	ada    = "uid=ada," + legal
	guests = "cn=guests," + people
)

// reportsTo has rules that select the direct reports of a DN, and one that selects all others.
func reportsTo(dn string) []string {
	return []string{
		group("item", "ldap (manager="+dn+")"), group("property", `manager in ("`+dn+`")`),
		group("identity", `entra Direct Reports for "`+dn+`"`), group("others", "ldap (!(manager="+dn+"))"),
	}
}

func (f *fixture) wantReports(reports, others string) {
	for _, name := range []string{"item", "property", "identity"} {
		f.wantMembers(name, reports)
	}
	f.wantMembers("others", others)
}

func TestADNFollowsItsPerson(t *testing.T) {
	for _, refint := range []bool{true, false} {
		t.Run(fmt.Sprint("refint ", refint), func(t *testing.T) {
			tables := append(reportsTo(ann), group("chain", "ldap (manager:1.2.840.113556.1.4.1941:="+ann+")"), group("self", "ldap (entryDN="+ann+")"))
			f := company(t).serve(tables...)
			f.refint = refint
			f.report(f.rename(ann, amy))
			f.wantReports("bob dee", "amy cyd")
			f.wantMembers("chain", "bob cyd dee")
			f.wantMembers("self", "amy")
			require.False(t, f.group("item").Healthy())
			require.Contains(t, problems(f.index.State()), `warning item rule: "`+ann+`" was renamed or moved, and is followed to "`+amy)

			f.report(f.addUser("eve", sales, "manager: "+amy))
			f.wantReports("bob dee eve", "amy cyd")
			f.report(f.rename(amy, ada))
			f.serve(tables...).serve(tables...)
			f.wantReports("bob dee eve", "ada cyd")

			f.report(f.rename(ada, ann))
			f.wantReports("bob dee eve", "ann cyd")
			require.True(t, f.group("item").Healthy())
		})
	}
}

func TestAValueWithATakenNameIsUndecided(t *testing.T) {
	f := company(t).serve(reportsTo(ann)...)
	f.report(f.rename(ann, amy), f.set(dee, "manager", amy))
	f.report(f.addUser("ann", sales))
	f.wantReports("dee", "amy ann cyd") // bob may report to either
	require.Equal(t, "bob", names(f.index.State(), f.group("item").Unknown))

	f.report(f.remove(amy))
	f.wantReports("bob", "ann cyd dee")
}

func TestADeletedManagerRaisesNoDoubt(t *testing.T) {
	f := company(t).serve(reportsTo(ann)...)
	f.refint = true
	f.report(f.remove(ann))
	f.wantReports("", "bob cyd dee")
	require.True(t, f.group("item").Healthy())
}

func TestAManagerIsFollowedOutOfTheUsers(t *testing.T) {
	f := company(t).serve(reportsTo(ann)[0])
	f.refint = true
	f.report(ann, f.rename(ann, "uid=ann,"+stored))
	f.wantMembers("item", "bob dee")
}

func withGuests(t *testing.T, class string) *fixture {
	f := company(t)
	f.set(cyd, "manager", f.addUser("eve", f.add(guests, "objectClass: "+class)))
	return f.serve(group("url", "ldap ldap:///"+guests+"??sub"), group("others", "ldap (!(entryDN:dnSubtreeMatch:="+guests+"))"),
		group("led", "ldap (manager:dnSubtreeMatch:="+guests+")"))
}

func TestABaseFollowsItsContainer(t *testing.T) {
	f := withGuests(t, "organizationalRole")
	f.refint = true
	f.report(f.rename(guests, "cn=visitors,"+legal))
	f.wantMembers("url", "eve")
	f.wantMembers("led", "cyd")
	f.wantMembers("others", "ann bob cyd dee")
	require.False(t, f.group("url").Healthy())
}

func TestABaseDoesNotFollowItsLastEntry(t *testing.T) {
	f := withGuests(t, "organizationalRole")
	f.report(f.rename("uid=eve,"+guests, "uid=eve,"+sales))
	f.wantMembers("url", "")
	require.True(t, f.group("url").Healthy())
	f.report(f.remove(guests))
	f.wantMembers("others", "ann bob cyd dee eve")
}

func TestABaseThatCannotBeFollowedIsDoubted(t *testing.T) {
	f := withGuests(t, "room")
	f.report(guests, f.rename(guests, "cn=visitors,"+people))
	f.reload()
	_, everyone := f.group("url").Doubtful()
	require.True(t, everyone)
	f.wantBroken("others", "may have been renamed")

	f.report(f.rename("cn=visitors,"+people, guests))
	f.reload()
	f.wantMembers("others", "ann bob cyd dee")
}

func TestRenamesWhileStoppedAreFollowedOrDoubted(t *testing.T) {
	const annex = "cn=annex," + people
	f := company(t)
	f.refint = true
	f.addUser("eve", f.add(guests, "objectClass: organizationalRole"))
	f.addUser("fay", f.add(annex, "objectClass: room"))
	r := record(f, "", reportsTo(ann)[0], group("url", "ldap ldap:///"+guests+"??sub"), group("outside", "ldap (!(entryDN:dnSubtreeMatch:="+annex+"))"))
	f.rename(ann, amy)
	f.rename(guests, "cn=visitors,"+people)
	f.rename(annex, "cn=wing,"+people)
	r.restart()
	f.wantMembers("item", "bob dee")
	f.wantMembers("url", "eve")
	f.wantBroken("outside", "may have been renamed")
}
