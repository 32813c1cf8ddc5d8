package judge

import (
	"fmt"
	"strings"
	"testing"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// Each department is one team, and so fills a container with 30 users.
var crowded = lab.Company{Users: 6000}

var twoDivisions = "(|" + memberOf("division2") + memberOf("division4") + ")"

func team(n int) string { return fmt.Sprintf("ou=team%d,ou=division%d,%s", n, n%10, lab.People) }

func TestMembersWhoFillAContainerAreListedNotNamed(t *testing.T) {
	t.Parallel()
	options := lab.SlapdOptions{LDIF: crowded.LDIF(), Groups: crowded.Groups(), Stats: true, Access: "limits dn.exact=" + lab.App.DN + " size=unlimited\n"}
	twins := probe.StartTwins(t, options)
	client := twins.Dial(t, lab.App)
	require.Len(t, client.Do(probe.Find(lab.People, memberOf("division2"), "uid", "memberOf")).Entries, 600)
	require.Len(t, client.Do(probe.Find(lab.People, "(&(title=title3)"+twoDivisions+")", "uid")).Entries, 70)
	log := twins.Upstream.Log()
	assert.Contains(t, log, `base="`+team(192)+`" scope=1`)
	assert.Contains(t, log, `base="`+team(194)+`" scope=1`)
	assert.Zero(t, strings.Count(log, "(entryDN=uid="))
}

func TestAListingOfAContainerChangesNoAnswer(t *testing.T) {
	t.Parallel()
	ldif := crowded.LDIF() +
		"dn: ou=away," + team(12) + "\nobjectClass: referral\nobjectClass: extensibleObject\nou: away\nref: ldap://elsewhere.invalid/ou=away\n\n" +
		"dn: uid=alias," + team(22) + "\nobjectClass: alias\nobjectClass: extensibleObject\nuid: alias\naliasedObjectName: " + crowded.User(1).DN + "\n\n"
	for i := range 70 { // more than ldapd has reason to expect there
		ldif += fmt.Sprintf("dn: cn=printer%d,%s\nobjectClass: device\ncn: printer%[1]d\n\n", i, team(32))
	}
	closed := func(dn string) string { return "access to dn.base=" + dn + " by dn.exact=%[1]s none by * break" }
	clients := []string{
		"limits dn.exact=%s size=unlimited",
		closed(team(42)),
		closed(lab.People),
		closed(crowded.User(52).DN),
		"limits dn.exact=%s size=18",
		"limits dn.exact=%s size=150",
		"limits dn.exact=%s size.soft=10 size.prtotal=unlimited",
	}
	var access strings.Builder
	for i, line := range clients {
		fmt.Fprintf(&access, line+"\n", crowded.User(i).DN)
	}
	twins := probe.StartTwins(t, lab.SlapdOptions{LDIF: ldif, Groups: crowded.Groups(), Access: access.String()})
	for i, line := range clients {
		client := twins.Dial(t, crowded.User(i))
		for _, filter := range []string{
			memberOf("dept12"), memberOf("dept32"), memberOf("division2"), "(&(l=place1)" + twoDivisions + ")",
			"(|" + memberOf("dept22") + memberOf("title3-place1") + ")", "(&" + memberOf("dept42") + "(!" + memberOf("title8-place2") + "))",
		} {
			search := probe.Find(lab.People, filter, "uid", "memberOf")
			following := search
			following.Deref = ldap.DerefAlways
			for _, search := range []probe.Search{search, search.Paged(50), following, probe.Find(team(22), filter, "1.1")} {
				_, err := client.Try(search)
				assert.NoError(t, err, line)
			}
		}
	}
}
