package doors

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

func TestOnlyTheAdmittedBind(t *testing.T) {
	http := lab.FreeAddr(t)
	more := fmt.Sprintf("[http]\nlisten = %q\n[log]\nrequests = true\n", http)
	s := start(t, lab.SlapdOptions{}, lab.Config{More: more}, "sales")
	respelt := func(who lab.Account) lab.Account {
		return lab.Account{DN: strings.NewReplacer("uid=", "userid = ", "ou=", "2.5.4.11=", "example", "EXAMPLE").Replace(who.DN), Password: who.Password}
	}
	for _, who := range []lab.Account{lab.Sato, lab.U003, respelt(lab.Sato), lab.App, respelt(lab.App)} {
		assert.Zero(t, s.bind(who).Code, who.DN)
	}
	refusal := s.bind(wrong(lab.Sato))
	require.Equal(t, ldap.LDAPResultInvalidCredentials, refusal.Code)
	for _, who := range []lab.Account{lab.U005, respelt(lab.U005), lab.Service, lab.Admin} {
		client := s.dial(lab.Sato)
		assert.Equal(t, refusal, client.Do(probe.Bind(who)).Result, who.DN)
		assert.Empty(t, client.Do(probe.WhoAmI()).Value, "the upstream still has an identity")
		assert.Empty(t, client.Do(probe.Read(lab.Sato.DN)).Entries)
		probe.Dial(t, s.ldapd.Addr, who) // the main port is as it was
	}
	proxied := probe.Control{OID: "2.16.840.1.113730.3.4.18", Critical: true, Value: "dn:" + lab.U005.DN}
	assert.Equal(t, ldap.LDAPResultUnavailableCriticalExtension, s.dial(lab.App).Do(probe.WhoAmI().With(proxied)).Code)

	assert.Empty(t, s.dial(lab.App).Do(probe.Find(lab.People, "(uid=u005)")).Entries)
	const reason = `reason="uid=u005,ou=europe,ou=people,dc=example,dc=com is not admitted: not in sales (the rule is false)"`
	s.ldapd.AwaitLog("result=49 outcome=not_admitted "+reason, 2)
	s.ldapd.AwaitLog("application=wiki "+reason, 1)
	figures := lab.Scrape(t, http)
	for outcome, count := range map[string]int{"not_admitted": 2, "no_user": 2, "refused_upstream": 1, "admitted": 7, "in_doubt": 0} {
		assert.EqualValues(t, count, figures[`ldapd_application_binds_total{application="wiki",outcome="`+outcome+`"}`], outcome)
	}
	assert.EqualValues(t, len(lab.ExampleGroups(t)[0].Members), figures[`ldapd_application_admitted{application="wiki"}`])
}

func TestAnOutsiderHearsNothingOfHerPassword(t *testing.T) {
	const policy = "cn=policy," + lab.Suffix
	s := start(t, lab.SlapdOptions{Config: lab.PPolicy}, lab.Config{}, "sales")
	admin := s.slapd.Dial(t, lab.Admin)
	lab.Add(t, admin, policy, map[string][]string{
		"objectClass": {"device", "pwdPolicy"}, "pwdAttribute": {"userPassword"}, "pwdLockout": {"TRUE"},
	})
	bind := func(who lab.Account) probe.Result {
		return s.dial(lab.Anonymous).Do(probe.Bind(who).With(probe.Control{OID: ldap.ControlTypeBeheraPasswordPolicy})).Result
	}
	for _, who := range []lab.Account{lab.Sato, lab.U005} {
		lab.Replace(t, admin, who.DN, "pwdPolicySubentry", policy)
	}
	refusal := bind(wrong(lab.Sato))
	assert.Equal(t, refusal, bind(lab.U005))
	for _, who := range []lab.Account{lab.Sato, lab.U005} {
		lab.Replace(t, admin, who.DN, "pwdAccountLockedTime", "000001010000Z")
	}
	assert.Equal(t, refusal, bind(lab.U005))
	assert.NotEqual(t, refusal, bind(lab.Sato), "someone who is admitted hears that she is locked")
}

func TestSASL(t *testing.T) {
	lab.Need(t, lab.SASL)
	const global = "sasl-secprops noanonymous\nauthz-policy to\nauthz-regexp ^uid=([^,]+),.*cn=auth$ ldap:///" + lab.People + "??sub?(uid=$1)\n"
	s := start(t, lab.SlapdOptions{Global: global}, lab.Config{Server: `sasl = ["PLAIN"]`}, "sales")
	lab.Replace(t, s.slapd.Dial(t, lab.Admin), lab.Sato.DN, "authzTo", "dn.exact:"+lab.U005.DN)
	bind := func(addr, credentials string) (probe.Result, string) {
		client := probe.Dial(t, addr, lab.Anonymous)
		return client.Do(probe.SASLBind("PLAIN", credentials)).Result, client.Do(probe.WhoAmI()).Value
	}
	_, identity := bind(s.door.Addr, "\x00sato\x00sato-secret")
	assert.Equal(t, "dn:"+lab.Sato.DN, identity)
	refusal, _ := bind(s.door.Addr, "\x00sato\x00wrong")
	require.Equal(t, ldap.LDAPResultInvalidCredentials, refusal.Code)
	for _, credentials := range []string{"\x00u005\x00u005-secret", "u:u005\x00sato\x00sato-secret"} {
		result, identity := bind(s.door.Addr, credentials)
		assert.Equal(t, refusal, result)
		assert.Empty(t, identity)
		_, identity = bind(s.ldapd.Addr, credentials)
		assert.Equal(t, "dn:"+lab.U005.DN, identity, "on the main port")
	}
}

func TestABrokenOrMissingGroupAdmitsNobody(t *testing.T) {
	broken := lab.Group{Name: "broken", Rule: `not (group in ("missing"))`}
	s := start(t, lab.SlapdOptions{}, lab.Config{Groups: []lab.Group{broken}}, "broken", "cn=gone,"+lab.RealBase)
	assert.Equal(t, s.bind(wrong(lab.App)), s.bind(lab.Sato))
	assert.Empty(t, s.dial(lab.App).Do(probe.Find(lab.People, "(uid=*)")).Entries)
	s.ldapd.AwaitLog("outcome=in_doubt", 1)
	out, status := lab.RunLdapd(t, s.with(s.door.TOML("cn=gone,"+lab.RealBase)), "check")
	assert.Equal(t, 1, status)
	assert.Contains(t, out, `application "wiki": "cn=gone,ou=groups,dc=example,dc=com" admits nobody: there is no such group`)
}

func TestStaleDataGivesNoAnswer(t *testing.T) {
	s := start(t, lab.SlapdOptions{}, lab.Config{More: "[cache]\nttl = '1s'\n[sync]\ninterval = '200ms'\nmax_stale = '2s'\n"}, "sales")
	lab.Replace(t, s.slapd.Dial(t, lab.Admin), lab.Service.DN, "userPassword", "changed")
	s.relay.Cut()
	lab.Eventually(t, "the data to be stale", func() error {
		if result := s.bind(lab.Sato); result.Code != ldap.LDAPResultUnavailable {
			return fmt.Errorf("result %d", result.Code)
		}
		return nil
	})
	for _, who := range []lab.Account{lab.U005, wrong(lab.U005)} {
		assert.Equal(t, ldap.LDAPResultUnavailable, s.bind(who).Code)
	}
	client := s.dial(lab.App)
	assert.Len(t, client.Do(probe.Read("")).Entries, 1)
	client.RequireNotice(client.Do(probe.Find(lab.People, "(uid=sato)")), ldap.LDAPResultUnavailable)
}
