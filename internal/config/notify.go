package config

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"ldapd/internal/common/directory"
)

// Notify is one [[notify]] table: a receiver of joins, leaves and holds.
type Notify struct {
	// URL may hold a token, so only its host is ever shown.
	URL        *url.URL
	SecretFile string
	Secret     Secret
	// Groups, unless empty, holds the names or DNs of the only groups that it is told about.
	Groups []string

	place place
}

// Equal reports whether two tables say the same, wherever they stand.
func (n Notify) Equal(other Notify) bool {
	return n.URL.String() == other.URL.String() && n.Secret == other.Secret && slices.Equal(n.Groups, other.Groups)
}

func (c *Config) readNotify(top *table) {
	for _, t := range top.tables("notify") {
		n := Notify{place: t.place}
		if read(t, "url", &n.URL, webAddress) {
			c.checkReceiver(t, n.URL)
		}
		if read(t, "secret_file", &n.SecretFile, t.loader.path) {
			t.fetch("secret_file", ToServe, n.readSecret)
		}
		readList(t, "groups", &n.Groups, word)
		t.require("url", `"https://hooks.example.com/ldapd"`)
		t.require("secret_file", `"notify.secret"`)
		if t.isEmptyList("groups") {
			t.failf("groups", "the list is empty; to be told about every group, leave it out")
		}
		for _, name := range n.Groups {
			if !slices.ContainsFunc(c.Group, func(g Group) bool { return g.mayBeCalled(name) }) {
				t.warn("groups", fmt.Errorf("no group is named %q", name))
			}
		}
		if c.State.Dir == "" {
			t.fail("url", WithHint(errors.New("notices are sent from the history, which needs state.dir"), `add a [state] table with dir = "/var/lib/ldapd"`))
		}
		c.Notify = append(c.Notify, n)
	}
}

func (c *Config) checkReceiver(t *table, address *url.URL) {
	if slices.ContainsFunc(c.Notify, func(other Notify) bool { return other.URL != nil && other.URL.String() == address.String() }) {
		t.failf("url", "another [[notify]] has this URL; list all its groups in one")
	}
	if address.Scheme == "http" && !IsLoopback(address.Hostname()) {
		t.warn("url", errors.New("who is in which group will travel unencrypted; https:// would protect it"))
	}
}

func webAddress(raw tomlValue) (*url.URL, error) {
	return parsed(raw, func(text string) (*url.URL, error) {
		address, err := url.Parse(text)
		if err != nil || address.Scheme != "https" && address.Scheme != "http" || address.Hostname() == "" {
			return nil, errors.New(`this is not a URL such as "https://hooks.example.com/ldapd"`)
		}
		return address, nil
	})
}

func (n *Notify) readSecret() error {
	secret, err := ReadPassword(n.SecretFile)
	if err != nil {
		return err
	}
	n.Secret = Secret(strings.TrimSpace(string(secret)))
	if _, err := webhooks.NewWebhook(string(n.Secret)); err != nil {
		return WithHint(errors.New(n.SecretFile+" holds no secret in base64"), `take the receiver's, or make one with: echo "whsec_$(openssl rand -base64 32)"`)
	}
	return nil
}

// mayBeCalled reports whether a name or a DN can be that of the table, or of one of its groups.
func (g Group) mayBeCalled(name string) bool {
	if dn, isDN := directory.AsDN(name); isDN && g.Adopts() {
		return dn.Key().Loose() == g.Adopt.Key().Loose()
	} else if isDN {
		name = dn.RDN().Value
	}
	name = directory.Normalize(name)
	prefix, suffix, many := strings.Cut(directory.Normalize(g.Name), placeholder)
	return name == directory.Normalize(g.Name) || many && strings.HasPrefix(name, prefix) && strings.HasSuffix(name, suffix[strings.LastIndex(suffix, "}")+1:])
}
