package console

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

func (s *site) awaitProblems(errors, warnings float64) {
	s.t.Helper()
	lab.Eventually(s.t, "the problems to be counted", func() error {
		figures := lab.Scrape(s.t, s.addr)
		if e, w := figures["ldapd_problem_errors"], figures["ldapd_problem_warnings"]; e != errors || w != warnings {
			return fmt.Errorf("%v errors and %v warnings", e, w)
		}
		return nil
	})
}

func TestProblemsThatComeAboutWhileServingAreShownUntilTheyGo(t *testing.T) {
	t.Parallel()
	const table = "[[group]]\nname = \"unlicensed\"\nsyntax = \"entra\"\nrule = 'user.carLicense -ne \"B\"'\nexpect_out = [\"u005\"]\n"
	s := prepare(t, options{more: table})
	s.groups = nil
	s.replace(lab.U005.DN, "carLicense", "B")
	s.serve()
	admin := s.signedIn(lab.Sato)
	admin.await("/status", http.StatusOK, "None.")

	s.replace(lab.U005.DN, "carLicense")
	s.ldapd.AwaitLog("nobody has a value for", 1)
	s.ldapd.AwaitLog("is expected outside the group", 1)
	s.awaitProblems(1, 1)
	admin.await("/status", http.StatusOK, "nobody has a value for")
	admin.await(address("/group", "name", "unlicensed"), http.StatusOK, "no carLicense")

	s.more = table + "acknowledge = [\"no carLicense\"]\n"
	s.reload()
	s.ldapd.AwaitLog("a problem is gone", 1)
	s.awaitProblems(1, 0)

	s.replace(lab.U005.DN, "carLicense", "B")
	s.ldapd.AwaitLog("a problem is gone", 2)
	s.awaitProblems(0, 0)
	require.Equal(t, 2, strings.Count(s.ldapd.Log(), "a group has a problem"), "each is logged once")

	admin.await(address("/workbench", "syntax", "ldap", "rule", "(!(title=Intren))"), http.StatusOK, "did you mean")
}

func TestWhatOnlyTheUpstreamKnowsIsToldInCheckAndInTheLog(t *testing.T) {
	t.Parallel()
	s := start(t, options{
		access:  "access to attrs=mail by * none\n",
		entries: "dn: cn=lab," + lab.RealBase + "\nobjectClass: posixGroup\ncn: lab\ngidNumber: 7007\n",
		groups:  []lab.Group{{Name: "inside", Syntax: "ldap", Rule: "(!(mail=*@partner.example))", GIDNumber: 7007}},
	})
	checked, status := lab.RunLdapd(t, s.config(), "check")
	require.Equal(t, 1, status, checked)
	for _, warning := range []string{"the service account may not read mail", "has the number 7007 too"} {
		require.Contains(t, checked, warning)
		s.ldapd.AwaitLog(warning, 1)
	}
	previewed, _ := lab.RunLdapd(t, s.config(), "preview", "--rule", `title not in ("Intren")`)
	require.Contains(t, previewed, `did you mean "Intern"?`)
}
