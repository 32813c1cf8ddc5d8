package indexer_test

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestUsersBelongToUnitsByParentDNAndCode(t *testing.T) {
	f := company(t)
	f.addUser("eve", f.add("cn=staff,"+tokyo, "objectClass: applicationProcess"))
	f.set(cyd, "seeAlso", tokyo)
	f.set(dee, "businessCategory", "TOKYO")
	f.serve(group("tokyo", `organization in ("tokyo")`)).wantMembers("tokyo", "bob cyd dee eve")

	root := f.index.State().Units().OrganizationOf(f.index.State().Users())[0]
	require.Equal(t, 5, root.Total, "each user counts once")
	require.Equal(t, 4, f.index.State().Units().OrganizationOf(f.group("tokyo").Members)[0].Total)
	inSales := root.Children[1]
	require.Equal(t, "sales", inSales.Code)
	require.Equal(t, [3]int{1, 5, 4}, [3]int{inSales.Direct, inSales.Total, inSales.Children[0].Direct})
}

func TestASharedCodePlacesAUserInNeitherUnit(t *testing.T) {
	f := company(t)
	f.set(dee, "businessCategory", "tokyo")
	f.serve(sellers).wantMembers("sellers", "ann bob dee")
	f.report(f.addUnit("ou=tokyo," + legal))
	f.wantMembers("sellers", "ann bob")
	require.Contains(t, problems(f.index.State()), `organizations.from: businesscategory of "`+dee)
}

func TestTheBaseIsAUnitWhateverItsClass(t *testing.T) {
	f := company(t)
	f.set(people, "objectClass", "applicationProcess")
	f.serve(group("all", `organization <= "people"`)).wantMembers("all", "ann bob cyd dee")
}

func TestAMovedUnitTakesItsUsersAlong(t *testing.T) {
	f := company(t).serve(sellers)
	f.report(f.rename(legal, "ou=legal,"+tokyo))
	f.wantMembers("sellers", "ann bob cyd dee")

	f.report(f.rename(tokyo, "ou=tokyo,"+suffix), tokyo)
	f.wantMembers("sellers", "ann")

	f.report(f.rename("ou=tokyo,"+suffix, tokyo))
	f.wantMembers("sellers", "ann bob cyd dee")
}

func TestAUnitThatDoesNotResolveNeverWidensAGroup(t *testing.T) {
	f := company(t)
	f.rename(sales, "ou=trade,"+people)
	f.serve(sellers, nonSales)
	f.wantMembers("sellers", "")
	f.wantBroken("others", "sales")
	require.Contains(t, problems(f.index.State()), "error sellers rule:")
	require.Contains(t, f.log.String(), "a name in the rule matches nobody")

	f.report(f.rename("ou=trade,"+people, sales), f.addUnit("ou=sales,"+legal))
	f.wantBroken("sellers", "ou=sales,"+legal)

	f.report(f.remove("ou=sales," + legal))
	f.wantMembers("others", "cyd dee")
	require.Empty(t, problems(f.index.State()))
	require.Contains(t, f.log.String(), "group can be evaluated again")
}
