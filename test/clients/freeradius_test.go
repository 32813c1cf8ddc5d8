package clients

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
)

const radiusConf = `libdir = /usr/lib/freeradius
run_dir = %[1]s
logdir = %[1]s
proxy_requests = no
security {
	reject_delay = 0
}
client test {
	ipaddr = 127.0.0.0/8
	secret = radius-secret
}
modules {
	always reject {
		rcode = reject
	}
%[2]s
}
%[3]s`

// startRadius returns a function that logs in, and gives the reply as radclient prints it.
func startRadius(t *testing.T, module, site string) func(login, password string) string {
	const host = "127.0.0.2" // the lab holds the UDP port on 127.0.0.1 as its lock
	_, port, err := net.SplitHostPort(lab.FreeAddr(t))
	require.NoError(t, err)
	dir := lab.Dir(t)
	site = strings.NewReplacer("ipaddr = *", "ipaddr = "+host, "1812", port).Replace(site)
	lab.WriteFile(t, dir, "radiusd.conf", fmt.Sprintf(radiusConf, dir, module, site))
	server := lab.StartProcess(t, lab.Command{Args: []string{lab.Need(t, lab.FreeRADIUS), "-X", "-d", dir}})
	lab.Eventually(t, "FreeRADIUS to start", func() error {
		require.True(t, server.Running())
		if !strings.Contains(server.Log(), "Ready to process requests") {
			return errors.New("not ready")
		}
		return nil
	})
	return func(login, password string) string {
		request := lab.WriteFile(t, dir, "request", fmt.Sprintf("User-Name = %q, User-Password = %q", login, password))
		output, _ := lab.Command{Args: []string{
			"radclient", "-x", "-d", dir, "-t", "60", "-f", request, net.JoinHostPort(host, port), "auth", "radius-secret",
		}}.Output(t)
		_, reply, found := strings.Cut(output, "Received ")
		require.True(t, found, output)
		return reply
	}
}

func TestFreeRADIUS(t *testing.T) {
	t.Parallel()
	lab.Need(t, lab.FreeRADIUS)
	site, r := startSite(t), readRecipe(t, "freeradius")
	byMemberOf := r.blockFor(site.Ldapd, site.Ldapd.TLS.CAFile)
	byMember := replaced(t, byMemberOf, "membership_attribute = memberOf", r.matches("`(membership_filter = .*?)`")[0])
	servers := []func(login, password string) string{startRadius(t, byMemberOf, r.blocks()[1]), startRadius(t, byMember, r.blocks()[1])}
	for _, logIn := range servers {
		for _, p := range people {
			reply := logIn(p.login, p.Password)
			require.Equal(t, p.member, strings.HasPrefix(reply, "Access-Accept"), reply)
			require.Equal(t, p.manager, strings.Contains(reply, `Filter-Id = "managers"`), reply)
			require.Contains(t, logIn(p.login, "wrong"), "Access-Reject")
		}
	}
	leaveSales(t, site)
	for _, logIn := range servers {
		require.Contains(t, logIn("sato", lab.Sato.Password), "Access-Reject")
	}
}
