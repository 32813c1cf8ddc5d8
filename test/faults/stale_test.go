package faults

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-ldap/ldap/v3"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const soonStale = "[sync]\ninterval = \"100ms\"\nmax_stale = \"3s\"\nfull_interval = \"2s\"\n[cache]\nttl = \"1s\"\n"

// awaitOutage asks a question again and again. It must get the old answer, until it gets none.
func awaitOutage(t *testing.T, client *probe.Conn) {
	t.Helper()
	lab.Eventually(t, "a notice of disconnection", func() error {
		answer := client.Do(probe.Compare(sales, "member", lab.Sato.DN))
		if answer.Code == ldap.LDAPResultCompareTrue {
			return errors.New("the group is still served")
		}
		client.RequireNotice(answer, ldap.LDAPResultUnavailable)
		return nil
	})
}

func TestARefusedServiceAccountEndsInAnOutageUntilItIsMended(t *testing.T) {
	t.Parallel()
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	config := exampleConfig(t, slapd.URL())
	config.More = soonStale
	ldapd := lab.StartLdapd(t, config.TOML(t))

	lab.Replace(t, slapd.Dial(t, lab.Admin), lab.Service.DN, "userPassword", "rotated")
	slapd.Restart()
	awaitOutage(t, probe.Dial(t, ldapd.Addr, lab.App))
	ldapd.AwaitLog("the service account was refused", 1)
	for _, request := range []probe.Request{
		probe.Read(sales), probe.Read("cn=no-such-group," + lab.VirtualBase), probe.Find(lab.Suffix, "(member="+lab.Sato.DN+")"),
		probe.Read(lab.Sato.DN, "memberOf"), probe.Compare(lab.Sato.DN, "memberOf", sales),
		probe.Find(lab.People, "(memberOf="+sales+")"), probe.Find(lab.People, "(!(memberOf="+sales+"))").Paged(5),
	} {
		requireOutage(t, probe.Dial(t, ldapd.Addr, lab.Sato), request)
	}
	client := probe.Dial(t, ldapd.Addr, lab.Sato)
	require.Equal(t, []string{"Intern"}, titleOfSato(client), "real data needs no service account")

	config.More = ""
	ldapd.Reload(t, strings.Replace(config.TOML(t), lab.Service.Password, "rotated", 1))
	requireLogin(t, client)
}

// Whether a client is in a stored group of readers is asked over its own connection, which a restart takes away.
func TestAReadersRightDoesNotOutliveItsUpstreamConnection(t *testing.T) {
	t.Parallel()
	const ops = "cn=ops," + lab.RealBase
	slapd := lab.StartSlapd(t, lab.SlapdOptions{})
	config := exampleConfig(t, slapd.URL())
	config.GroupSettings, config.More = `readers = ["`+ops+`"]`, "[cache]\nttl = \"100ms\""
	ldapd := lab.StartLdapd(t, config.TOML(t))
	client := probe.Dial(t, ldapd.Addr, lab.Sato)
	require.Len(t, client.Do(probe.Read(sales)).Entries, 1)

	slapd.Restart()
	lab.Replace(t, slapd.Dial(t, lab.Admin), ops, "member", lab.U005.DN)
	awaitOutage(t, client)
}

// isManager holds every way to ask about one user.
var isManager = map[string]func(*probe.Conn) bool{
	"compare of member": func(c *probe.Conn) bool {
		return c.Do(probe.Compare(managers, "member", lab.Sato.DN)).Code == ldap.LDAPResultCompareTrue
	},
	"compare of memberOf": func(c *probe.Conn) bool {
		return c.Do(probe.Compare(lab.Sato.DN, "memberOf", managers)).Code == ldap.LDAPResultCompareTrue
	},
	"memberOf by DN":    finds(probe.Read(lab.Sato.DN, "memberOf"), managers),
	"memberOf by login": finds(probe.Find(lab.Suffix, "(uid=sato)", "memberOf"), managers),
	"filter on users":   finds(probe.Find(lab.Suffix, "(&(mail=sato@example.com)(memberOf="+managers+"))", "uid"), "sato"),
	"filter on groups":  finds(probe.Find(lab.Suffix, "(member="+lab.Sato.DN+")", "cn"), "Team Managers"),
	"bind, then the group": func(c *probe.Conn) bool {
		c.Do(probe.Bind(lab.Sato))
		return finds(probe.Read(managers, "member"), lab.Sato.DN)(c)
	},
}

func finds(search probe.Search, value string) func(*probe.Conn) bool {
	return func(c *probe.Conn) bool { return slices.Contains(c.Do(search).Values(search.Attrs[0]), value) }
}

func TestEveryQuestionAboutOneUserKeepsTheTTL(t *testing.T) {
	t.Parallel()
	const ttl = 200 * time.Millisecond
	for _, mode := range []string{"poll", "syncrepl", "csn"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			slapd := lab.StartSlapd(t, lab.SlapdOptions{Config: lab.SyncProv})
			config := exampleConfig(t, slapd.URL())
			config.More = strings.Replace(noRefresh, "poll", mode, 1) + fmt.Sprintf("[cache]\nttl = %q", ttl)
			client, admin := probe.Dial(t, lab.StartLdapd(t, config.TOML(t)).Addr, lab.App), slapd.Dial(t, lab.Admin)
			for name, ask := range isManager {
				for _, title := range []string{"Manager01", "Intern"} {
					lab.Replace(t, admin, lab.Sato.DN, "title", title)
					time.Sleep(ttl)
					require.Equal(t, title == "Manager01", ask(client), name)
				}
			}
		})
	}
}

func TestThePagesOfAnAdoptedGroupEndWhenItIsStale(t *testing.T) {
	t.Parallel()
	const ops = "cn=ops," + lab.RealBase
	// The service account reads nothing once its description says so.
	slapd := lab.StartSlapd(t, lab.SlapdOptions{Access: `access to * by set="user/description & [barred]" none by * break`})
	config := exampleConfig(t, slapd.URL())
	config.GroupSettings = fmt.Sprintf("readers = [%q]", lab.Sato.DN)
	config.More = soonStale + fmt.Sprintf("[[group]]\nadopt = %q\nsyntax = 'ldap'\nrule = '(uid=*)'\n", ops)
	ldapd := lab.StartLdapd(t, config.TOML(t))
	client, members := probe.Dial(t, ldapd.Addr, lab.App), probe.Find(lab.People, "(memberOf="+ops+")", "1.1").Paged(2)
	members.Cookie = client.Collect(client.Send(members)).Cookie()
	require.NotEmpty(t, members.Cookie)

	lab.Replace(t, slapd.Dial(t, lab.Admin), lab.Service.DN, "description", "barred")
	awaitOutage(t, probe.Dial(t, ldapd.Addr, lab.Sato))
	client.RequireNotice(client.Collect(client.Send(members)), ldap.LDAPResultUnavailable)
}
