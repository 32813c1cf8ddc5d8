package lab

import (
	"slices"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

// Export returns what slapd stores, without what overlays compute, as LDIF for another slapd. Of the operational
// attributes it has those of password policies, and memberOf.
func (s *Slapd) Export(t T) string {
	t.Helper()
	conn, err := s.Connect(Admin)
	must(t, err)
	defer conn.Close()
	found, err := conn.Search(&ldap.SearchRequest{
		BaseDN: Suffix, Scope: ldap.ScopeWholeSubtree, Filter: "(objectClass=*)",
		Attributes: []string{"*", "pwdReset", "pwdPolicySubentry", "memberOf"},
		Controls:   []ldap.Control{ldap.NewControlManageDsaIT(true)},
	})
	must(t, err)
	slices.SortStableFunc(found.Entries, func(a, b *ldap.Entry) int { return len(a.DN) - len(b.DN) })
	var out strings.Builder
	for _, entry := range found.Entries {
		out.WriteString(ldifLine("dn", entry.DN))
		for _, attribute := range entry.Attributes {
			if attribute.Name != "memberOf" {
				out.WriteString(ldifLine(attribute.Name, attribute.Values...))
			}
		}
		// Last, where the values of SlapdOptions.Groups will join it.
		out.WriteString(ldifLine("memberOf", entry.GetAttributeValues("memberOf")...) + "\n")
	}
	return out.String()
}
