package backend

import (
	"cmp"
	"fmt"
	"net"
	"net/url"
	"sync/atomic"
)

// endpoint is one of the upstream's URLs.
type endpoint struct {
	url     string
	address string // host:port
	ldaps   bool
	host    string // what its certificate must name

	down   atomic.Bool
	newest atomic.Pointer[sighting] // see serverClock
}

func parseEndpoint(text string) (*endpoint, error) {
	parsed, err := url.Parse(text)
	if err != nil {
		return nil, fmt.Errorf("bad upstream URL: %w", err)
	}
	defaultPort := map[string]string{"ldap": "389", "ldaps": "636"}[parsed.Scheme]
	if defaultPort == "" || parsed.Hostname() == "" || parsed.User != nil {
		return nil, fmt.Errorf("upstream URL %q is not of the form ldap://host[:port] or ldaps://host[:port]", parsed.Redacted())
	}
	return &endpoint{
		url:     text,
		address: net.JoinHostPort(parsed.Hostname(), cmp.Or(parsed.Port(), defaultPort)),
		ldaps:   parsed.Scheme == "ldaps",
		host:    parsed.Hostname(),
	}, nil
}

// unavailable wraps the reason why the endpoint cannot be used.
func (e *endpoint) unavailable(cause error) error {
	return fmt.Errorf("%w: %s: %w", ErrUnavailable, e.url, cause)
}
