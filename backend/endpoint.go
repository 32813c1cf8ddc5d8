package backend

import (
	"fmt"
	"sync/atomic"

	"ldapd/internal/config"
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
	parsed, err := config.ParseUpstreamURL(text)
	if err != nil {
		return nil, fmt.Errorf("bad upstream URL: %w", err)
	}
	return &endpoint{url: text, address: parsed.Host, ldaps: parsed.Scheme == "ldaps", host: parsed.Hostname()}, nil
}

// unavailable wraps the reason why the endpoint cannot be used.
func (e *endpoint) unavailable(cause error) error {
	return fmt.Errorf("%w: %s: %w", ErrUnavailable, e.url, cause)
}
