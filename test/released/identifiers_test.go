package released

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"ldapd/internal/lab"
	"ldapd/test/probe"
)

// The base is part of every identifier, so it too has capitals, an escape and letters beyond ASCII.
const base = `OU=Größe\, Ｘ ᵃ,DC=Example,DC=com`

// A pin is a line of testdata/identifiers.jsonl. The one without a name is the base's. GUID and SID are bytes in hex.
type pin struct{ Name, UUID, GUID, SID string }

// eachPinned serves a group of each name, and checks what a client reads of it.
func eachPinned(t *testing.T, upstream lab.Endpoint, service lab.Account, check func(pin, probe.Answer)) {
	var pins []pin
	config := fmt.Sprintf("[upstream]\nurls = %q\nbind_dn = %q\nbind_password = %q\n[users]\nbase = %q\n[groups]\nbase = %q\nsyntax = 'ldap'\nshared_sid_domain = false\n",
		upstream.URL(), service.DN, service.Password, lab.Suffix, base)
	for line := range strings.Lines(lab.ReadFile(t, "testdata/identifiers.jsonl")) {
		var p pin
		require.NoError(t, json.Unmarshal([]byte(line), &p))
		if pins = append(pins, p); p.Name != "" {
			config += fmt.Sprintf("[[group]]\nname = %q\nrule = '(cn=*)'\n", p.Name)
		}
	}
	client := probe.Dial(t, lab.StartLdapd(t, config).Addr, service)
	for _, p := range pins {
		dn := base
		if p.Name != "" {
			dn = lab.Group{Name: p.Name}.DN(base)
		}
		check(p, client.Do(probe.Read(dn, "entryUUID", "objectGUID", "objectSid")))
	}
}

func TestUUIDsStay(t *testing.T) {
	t.Parallel()
	eachPinned(t, lab.StartSlapd(t, lab.SlapdOptions{}).Endpoint, lab.Service, func(p pin, entry probe.Answer) {
		assert.Equal(t, []string{p.UUID}, entry.Values("entryUUID"), p.Name)
	})
}

func TestGUIDsAndSIDsStay(t *testing.T) {
	t.Parallel()
	eachPinned(t, lab.StartSamba(t).Endpoint, lab.DomainAdmin, func(p pin, entry probe.Answer) {
		inHex := func(name string) string { return hex.EncodeToString([]byte(strings.Join(entry.Values(name), ""))) }
		assert.Equal(t, p.GUID, inHex("objectGUID"), p.Name)
		assert.Equal(t, p.SID, inHex("objectSid"), p.Name)
	})
}
