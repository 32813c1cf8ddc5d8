package console

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"ldapd/internal/lab"
)

// markup would show as an element in any page that took it for HTML, even inside an attribute.
const markup = `"'><img src=x id=injected>`

const (
	hostileUnit = `ou=\22'\3E\3Cimg src\3Dx id\3Dinjected\3E,` + lab.People
	hostileDN   = `uid=\3D1\2B1,` + hostileUnit
)

// hostile has markup in each text that the console shows, and formulas in those that it exports.
var hostile = options{
	groups: []lab.Group{{Name: "=" + markup, Description: "@" + markup, Syntax: "ldap", Rule: "(title=" + markup + ")"}},
	entries: "dn: " + hostileUnit + "\nobjectClass: organizationalUnit\nou: " + markup + "\n\n" +
		"dn: " + hostileDN + "\nobjectClass: inetOrgPerson\nuid: =1+1\nsn: x\ncn: " + markup + "\ntitle: " + markup + "\nmail: " + markup + "\n",
}

func TestNoExportedValueIsAFormula(t *testing.T) {
	t.Parallel()
	v, group := start(t, hostile).signedIn(lab.Sato), hostile.groups[0]
	members := address("/group.csv", "name", group.Name)
	assert.Equal(t, []string{"'=1+1"}, column(v.sheet(members), 0))
	assert.Regexp(t, `^attachment; filename=[\w-]+\.csv$`, v.get(members).header.Get("Content-Disposition"))
	assert.Equal(t, []string{"'=1+1"}, column(v.sheet(address("/workbench.csv", "syntax", "ldap", "rule", group.Rule)), 0))

	groups := v.sheet("/groups.csv?q=injected")
	assert.Equal(t, []string{"'" + group.Name}, column(groups, 0))
	assert.Equal(t, []string{"'" + group.Description}, column(groups, 3))
}
