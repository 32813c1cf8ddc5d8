package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// mechanismName is the grammar of RFC 4422, 3.1.
var mechanismName = regexp.MustCompile(`^[A-Z0-9_-]{1,20}$`)

// saslMechanism refuses those that must not, or cannot, pass through a proxy.
func saslMechanism(raw tomlValue) (string, error) {
	return parsed(raw, func(name string) (string, error) {
		switch name = strings.ToUpper(name); {
		case !mechanismName.MatchString(name):
			return "", fmt.Errorf(`%q is not a SASL mechanism such as "SCRAM-SHA-256" or "GSSAPI"`, name)
		case name == "EXTERNAL":
			return "", errors.New("EXTERNAL is never relayed: the upstream would take the client for ldapd")
		case name == "ANONYMOUS":
			return "", errors.New("ANONYMOUS is not relayed: an anonymous simple bind does the same")
		case strings.HasSuffix(name, "-PLUS"):
			err := fmt.Errorf("%s ties a bind to one TLS connection, and through ldapd there are two", name)
			return "", WithHint(err, fmt.Sprintf("list %q", strings.TrimSuffix(name, "-PLUS")))
		}
		return name, nil
	})
}
