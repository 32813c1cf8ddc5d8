package membership

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// "slapadd -q" keeps the lines of an attribute apart if other lines stand between them.
func TestAnAttributeInPiecesLosesNoValue(t *testing.T) {
	t.Parallel()
	const vpn, ann, first, last = "cn=vpn," + lab.RealBase, "uid=ann," + lab.People, "cn=first," + lab.RealBase, "cn=last," + lab.RealBase
	company := lab.Company{Users: 2}
	one, other := company.User(0).DN, company.User(1).DN
	ldif := company.LDIF() + fmt.Sprintf("\ndn: %s\nobjectClass: groupOfNames\nmember: %s\ncn: vpn\nmember: %s\n\n", vpn, one, other) +
		fmt.Sprintf("dn: %s\nobjectClass: inetOrgPerson\nmemberOf: %s\nuid: ann\ncn: a\nsn: a\nmemberOf: %s\n\n", ann, first, last)
	s := prepare(t, lab.SlapdOptions{LDIF: ldif})
	s.serve(fmt.Sprintf("[[group]]\nadopt = %q\nstored_members = 'keep'\ninclude = ['ann']\n", vpn))
	require.ElementsMatch(t, []string{one, other, ann}, s.client.Do(probe.Read(vpn, "member")).Values("member"))
	require.ElementsMatch(t, []string{first, last, vpn}, s.client.Do(probe.Read(ann, "memberOf")).Values("memberOf"))
}
