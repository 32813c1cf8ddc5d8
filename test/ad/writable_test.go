package ad

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/common/directory"
	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// The controller itself says which of a user's attributes that user may write.
func testSelfWritable(t *testing.T, d *domain) {
	own := probe.Dial(t, d.Addr, d.app).Do(probe.Read(d.app.DN, "allowedAttributes", "allowedAttributesEffective"))
	writable := own.Values("allowedAttributesEffective")
	require.Contains(t, writable, "telephoneNumber")

	var filter strings.Builder
	for _, attribute := range slices.DeleteFunc(own.Values("allowedAttributes"), directory.IsPassword) {
		if !slices.Contains(constructed, attribute) {
			fmt.Fprintf(&filter, "(%s=*)", attribute)
		}
	}
	config := fmt.Sprintf(configText, d.URL(), "", amongUsers)
	checked, _ := lab.RunLdapd(t, config+"[[group]]\nname = 'all'\nsyntax = 'ldap'\nrule = '(|"+filter.String()+")'\n", "check")
	var warned []string
	for _, match := range regexp.MustCompile(`lets users write their own "(.*?)"`).FindAllStringSubmatch(checked, -1) {
		warned = append(warned, match[1])
	}
	require.ElementsMatch(t, writable, warned, checked)

	const byCity = "[[group]]\nname = 'near'\nrule = 'manager.city in (\"Oslo\")'\nacknowledge = ['no manager', %q]\n"
	checked, status := lab.RunLdapd(t, config+fmt.Sprintf(byCity, "no city"), "check")
	require.Zero(t, status, checked)
	require.Contains(t, checked, `add "self-writable l"`)
	checked, _ = lab.RunLdapd(t, config+fmt.Sprintf(byCity, "self-writable l"), "check")
	require.NotContains(t, checked, "write their own")
}

// constructed attributes cannot be asked of a whole subtree.
var constructed = []string{
	"tokenGroups", "tokenGroupsGlobalAndUniversal", "tokenGroupsNoGCAcceptable", "msds-memberOfTransitive", "msds-memberTransitive",
	"msds-tokenGroupNames", "msds-tokenGroupNamesGlobalAndUniversal", "msds-tokenGroupNamesNoGCAcceptable",
}
