package doors

import (
	"testing"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

const (
	ops    = "cn=ops," + lab.RealBase
	legacy = "cn=legacy," + lab.RealBase
	europe = "ou=europe," + lab.People

	// noFeed leaves it to confirmations to find changes.
	noFeed = "[cache]\nttl = '1s'\n[sync]\nmode = 'poll'\ninterval = '4m'\nsweep_interval = '4m'\n"
)

// site has the door wiki, behind a relay. Of the usual accounts, sales has Sato and U003, and not U005.
type site struct {
	t      *testing.T
	slapd  *lab.Slapd
	relay  *lab.Relay
	ldapd  *lab.Ldapd
	door   lab.Door
	config lab.Config
}

func start(t *testing.T, options lab.SlapdOptions, config lab.Config, admit ...string) *site {
	t.Parallel()
	s := &site{t: t, slapd: lab.StartSlapd(t, options), door: lab.NewDoor(t, "wiki", lab.App), config: config}
	s.relay = lab.StartRelay(t, s.slapd.Addr)
	if s.config.URLs = []string{s.relay.URL()}; config.Groups == nil {
		s.config.Groups = lab.ExampleGroups(t)
	}
	s.ldapd = lab.StartLdapdTLS(t, s.with(s.door.TOML(admit...)), lab.NewCertificate(t))
	s.ldapd.AwaitLog("application=wiki", 1)
	return s
}

// with returns the configuration with some [[application]] tables.
func (s *site) with(tables string) string { return s.config.TOML(s.t) + tables }

func (s *site) dial(who lab.Account) *probe.Conn { return probe.Dial(s.t, s.door.Addr, who) }

func (s *site) bind(who lab.Account) probe.Result {
	client := s.dial(lab.Anonymous)
	defer client.Close()
	return client.Do(probe.Bind(who)).Result
}

func wrong(who lab.Account) lab.Account { return lab.Account{DN: who.DN, Password: "wrong"} }
