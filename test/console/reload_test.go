package console

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

func TestStrictReloadOfFilesOfGroups(t *testing.T) {
	t.Parallel()
	t.Run("without state", func(t *testing.T) { testStrictReload(t, "") })
	t.Run("with state", func(t *testing.T) { testStrictReload(t, fmt.Sprintf("[state]\ndir = %q\n", lab.Dir(t))) })
}

func testStrictReload(t *testing.T, more string) {
	t.Parallel()
	s, folder := prepare(t, options{entries: annexEntry, more: more}), lab.Dir(t)
	config := func(strict bool) string {
		s.server = fmt.Sprintf("strict_reload = %t", strict)
		return strings.Replace(s.config(), "[groups]\n", fmt.Sprintf("[groups]\nfiles = [%q]\n", folder+"/*.toml"), 1)
	}
	staff := func(title string) {
		lab.WriteFile(t, folder, "hr.toml", "[[group]]\nname = 'staff'\nrule = 'title not in (\""+title+"\")'\nexpect_out = ['sato']\n")
	}
	staff("Intern")
	const old = "[[group]]\nname = 'old'\nrule = 'organization in (\"nowhere\")'\n[[group]]\nname = 'moved'\nrule = 'organization in (\"annex\")'\n"
	lab.WriteFile(t, folder, "old.toml", old)
	s.ldapd = lab.StartLdapd(t, config(true))
	client, v := probe.Dial(t, s.ldapd.Addr, lab.App), s.signedIn(lab.Sato)
	satoIn := func(name string) int { return client.Do(probe.Compare(virtual(name), "member", lab.Sato.DN)).Code }
	require.NoError(t, s.slapd.Dial(t, lab.Admin).ModifyDN(ldap.NewModifyDNRequest(annex, "ou=wing", true, "")))

	lab.WriteFile(t, folder, "old.toml", "# the old errors move down a line\n"+old)
	lab.WriteFile(t, folder, "new.toml", "[[group]]\nname = 'new'\ninclude = ['sato']\n")
	s.ldapd.Reload(t, config(true))
	assert.Equal(t, ldap.LDAPResultCompareTrue, satoIn("new"), "a new file counts, and errors that were there stop nothing")

	require.NoError(t, os.Remove(filepath.Join(folder, "old.toml")))
	s.ldapd.Reload(t, config(true))
	assert.Equal(t, ldap.LDAPResultNoSuchObject, satoIn("old"))
	v.await("/readyz", http.StatusOK, `"status":"ok"`)

	staff("Itnern")
	s.ldapd.TryReload(t, config(true), "expected outside the group")
	assert.Equal(t, ldap.LDAPResultCompareFalse, satoIn("staff"))
	assert.NotContains(t, s.ldapd.Log(), `"member joined" group=staff`)
	assert.Regexp(t, `"status":"degraded".*"reload_failed":true`, v.await("/readyz", http.StatusOK, "").body)
	v.awaitMetrics("ldapd_reload_failing 1", "ldapd_reload_failures_total 1")
	v.assertAnonymous()
	assert.Contains(t, v.get("/").text(), "The last reload failed")
	assert.Contains(t, v.get("/status").text(), `hr.toml:4: group "staff": expect_out: "sato" is expected outside`)
	assert.NotContains(t, s.stranger().get("/sign-in").text(), "reload")

	s.ldapd.Reload(t, config(false))
	assert.Equal(t, ldap.LDAPResultCompareTrue, satoIn("staff"))
	v.awaitMetrics("ldapd_reload_failing 0", "ldapd_reload_failures_total 1")
	assert.NotContains(t, v.get("/healthz").body+v.get("/").text(), "reload")
}

func TestCertificatesFollowTheirFiles(t *testing.T) {
	t.Parallel()
	files := lab.NewCertificate(t)
	s := prepare(t, options{tls: files})
	s.ldapd = lab.StartLdapdTLS(t, s.config(), files)
	s.ldapd.TryReload(t, s.config()+"\n[[group]]\nname = 'broken'\nrule = '('", "reload failed")
	overwrite := func(to, from string) { require.NoError(t, os.WriteFile(to, []byte(lab.ReadFile(t, from)), 0o600)) }
	install := func(c *lab.Certificate) {
		overwrite(files.CertFile, c.CertFile)
		overwrite(files.KeyFile, c.KeyFile)
	}
	await := func(c *lab.Certificate) {
		t.Helper()
		for _, addr := range []string{s.addr, s.ldapd.TLSAddr} {
			lab.Eventually(t, "the certificate at "+addr, func() error {
				conn, err := tls.Dial("tcp", addr, c.ClientConfig())
				if err != nil {
					return err
				}
				return conn.Close()
			})
		}
	}

	now := time.Now()
	renewed := lab.NewCertificateValid(t, now.Add(-time.Hour), now.Add(1000*time.Hour))
	overwrite(files.CertFile, renewed.CertFile)
	s.ldapd.AwaitLog("does not match", 2)
	await(files)
	install(renewed)
	await(renewed)

	install(lab.NewCertificateValid(t, now.Add(-2*time.Hour), now.Add(-time.Hour)))
	s.ldapd.AwaitLog("it expired at", 2)
	s.reload()
	await(renewed)
	s.tls = renewed
	v, expiry := s.signedIn(lab.Sato), strconv.FormatFloat(float64(now.Add(1000*time.Hour).Unix()), 'g', -1, 64)
	v.awaitMetrics(`ldapd_certificate_expiry_timestamp_seconds{listener="ldap"} `+expiry, `ldapd_certificate_expiry_timestamp_seconds{listener="http"} `+expiry)
	assert.Contains(t, v.get("/status").text(), "The new ldap certificate is not in use: it expired at")

	early := lab.NewCertificateValid(t, time.Now().Add(3*time.Second), now.Add(time.Hour))
	install(early)
	await(early)
}
