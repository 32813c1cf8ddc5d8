package clients

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

// Each program in testdata takes a URL, an authority's file, a group, and pairs of
// login and password. Over StartTLS, it asks in every usual way whether each person
// is in the group, and prints a line of the answers.
func TestLibraries(t *testing.T) {
	t.Parallel()
	for source, interpreter := range map[string]lab.Requirement{"Login.java": lab.Java, "login.py": lab.Ldap3, "login.php": lab.PHP} {
		t.Run(source, func(t *testing.T) {
			program := lab.Need(t, interpreter)
			ldapd := startSite(t).Ldapd
			args := []string{program, lab.Path(t, "test", "clients", "testdata", source), ldapd.URL(), ldapd.TLS.CAFile, sales, "sato", "wrong"}
			want := []string{"sato refused"}
			for _, p := range people {
				args = append(args, p.login, p.Password)
				want = append(want, fmt.Sprintf("%s memberOf=%[2]t filter=%[2]t search=%[2]t compare=%[2]t paged=%[2]t", p.login, p.member))
			}
			// The JVM announces options from the environment on its standard error.
			require.Contains(t, lab.Command{Args: args}.Run(t), strings.Join(want, "\n")+"\n")
		})
	}
}
