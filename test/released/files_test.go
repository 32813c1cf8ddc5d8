package released

import (
	"log/slog"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/config"
	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// install puts the samples beside the certificate's files, and returns the configuration's path.
func install(t *testing.T, certificate *lab.Certificate, upstream, listen string) string {
	dir := filepath.Dir(certificate.CAFile)
	lab.WriteFile(t, dir, "ldapd.password", lab.Service.Password+"\n")
	lab.WriteFile(t, dir, "mover.state", lab.ReadFile(t, "testdata/mover.state"))
	addresses := strings.NewReplacer("UPSTREAM", upstream, "LISTEN", listen, "CONSOLE", lab.FreeAddr(t))
	return lab.WriteFile(t, dir, "ldapd.toml", addresses.Replace(lab.ReadFile(t, "testdata/ldapd.toml")))
}

func TestTheConfigurationAndTheMoversFileAreServed(t *testing.T) {
	t.Parallel()
	const (
		ann = "uid=ann,ou=Vertrieb Süd," + lab.People
		bob = "uid=bob,ou=Vertrieb Süd," + lab.People
		cy  = `cn=İpek ᵃ Ｓtraße\2C Ⅳ,` + lab.People
		di  = "uid=di," + lab.People
		eve = "uid=eve," + lab.People
	)
	certificate, addr := lab.NewCertificate(t), lab.FreeAddr(t)
	upstream := lab.StartSlapd(t, lab.SlapdOptions{LDIF: lab.ReadFile(t, "testdata/directory.ldif"), TLS: certificate})
	// The file has ann as a mover. Only its digests can tell that bob has changed since, and that the others have not.
	lab.Replace(t, upstream.Dial(t, lab.Admin), bob, "title", "Manager")
	file := install(t, certificate, upstream.Addr, addr)
	lab.Command{Args: []string{lab.Binary(t), "check", "--config", file}}.Run(t)
	lab.StartProcess(t, lab.Command{Args: []string{lab.Binary(t), "serve", "--config", file}, Ready: lab.Listening(addr)})

	client := probe.Dial(t, addr, lab.Anonymous)
	require.Zero(t, client.Do(probe.Extended(probe.StartTLSOID, "")).Code)
	client.Encrypt(certificate.ClientConfig())
	require.Zero(t, client.Do(probe.Bind(lab.App)).Code)
	for name, members := range map[string][]string{
		"movers":   {ann, bob},
		"sales":    {ann, cy, eve},
		"unit-S":   {ann, bob, cy},
		"unit-ALL": {ann, bob, cy, di, eve},
		"tagged":   {ann, di},
		"by-date":  {bob, cy},
		"assigned": {eve},
		"phones":   {"cn=phone,ou=devices," + lab.Suffix},
	} {
		assert.ElementsMatch(t, members, client.Do(probe.Read("cn="+name+","+lab.VirtualBase)).Values("uniqueMember"), name)
	}
	sales := client.Do(probe.Read("cn=sales," + lab.VirtualBase))
	assert.Equal(t, []string{"5000"}, sales.Values("gidNumber"))
	assert.Equal(t, []string{"Everyone in sales"}, sales.Values("description"))
}

func TestSettingsThatNoAnswerShowsAreRead(t *testing.T) {
	t.Parallel()
	c, err := config.Load(install(t, lab.NewCertificate(t), "127.0.0.1:389", "127.0.0.1:10389"))
	require.NoError(t, err)
	const day = 24 * time.Hour
	l := c.Limits
	assert.Equal(t, []int{8 << 20, 70000, 31, 32, 33, 34, 1234, 3}, []int{
		l.MessageSize, l.MessageSizeBeforeBind, l.FilterDepth, l.Connections, l.RequestsInFlight, l.PagedSearches, c.Cache.Size, c.Upstream.PageSize,
	})
	assert.Equal(t, []time.Duration{35 * time.Minute, 36 * time.Second, 37 * time.Second}, []time.Duration{l.IdleTimeout, l.HandshakeTimeout, l.WriteTimeout})
	assert.Equal(t, []time.Duration{11 * time.Second, 90 * time.Second, 45 * time.Second}, []time.Duration{c.Server.DrainTimeout, c.Upstream.Timeout, c.Upstream.ConnectTimeout})
	assert.Equal(t, []time.Duration{2500 * time.Millisecond, day, 7 * day, 12 * time.Second}, []time.Duration{c.Sync.Interval, c.Sync.FullInterval, c.Sync.MaxStale, c.Cache.TTL})
	assert.NotContains(t, []bool{c.Server.RequireTLS, c.Server.ReadOnly, c.Upstream.StartTLS, c.Upstream.DropReferences, c.HTTP.InsecureSignIn}, false)
	assert.Equal(t, []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("198.51.100.7/32")}, c.Server.ProxyProtocol)
	assert.Equal(t, config.SyncPoll, c.Sync.Mode)
	assert.Equal(t, slog.LevelDebug, c.Log.Level)
	assert.Equal(t, "json", c.Log.Format)
	assert.NotNil(t, c.HTTP.TLS.Certificate)
	assert.Len(t, c.HTTP.Admins, 1)
	assert.Len(t, c.Groups.Readers, 1)
}

func TestTheOtherWaysToGiveAPasswordAreRead(t *testing.T) {
	t.Setenv("SAMPLE_PASSWORD", "secret")
	file := install(t, lab.NewCertificate(t), "127.0.0.1:389", "127.0.0.1:10389")
	for _, setting := range []string{`bind_password = "secret"`, `bind_password_env = "SAMPLE_PASSWORD"`} {
		c, err := config.ParseFor(config.ToServe, file, strings.Replace(lab.ReadFile(t, file), `bind_password_file = "ldapd.password"`, setting, 1))
		require.NoError(t, err)
		assert.Equal(t, "secret", string(c.Upstream.Password), setting)
	}
}
