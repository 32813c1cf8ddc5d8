package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
)

var defaultPorts = map[string]string{"ldap": "389", "ldaps": "636"}

// ParseUpstreamURL checks an LDAP URL that names a server and no more, and returns it with its port.
func ParseUpstreamURL(text string) (*url.URL, error) {
	u, err := parseURL(text)
	if err == nil && (u.Hostname() == "" || u.Port() == "0") {
		return nil, fmt.Errorf("%q does not name a server", text)
	}
	return u, err
}

func parseURL(text string) (*url.URL, error) {
	if strings.Contains(text, "@") {
		return nil, errors.New("a URL must not hold a user name or a password")
	}
	if !strings.Contains(text, "://") {
		return nil, WithHint(fmt.Errorf("%q is not a URL", text), fmt.Sprintf(`write "ldaps://%s" or "ldap://%[1]s"`, text))
	}
	u, err := url.Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%q is not a URL: %w", text, errors.Unwrap(err))
	}
	port := cmp.Or(u.Port(), defaultPorts[u.Scheme])
	switch {
	case defaultPorts[u.Scheme] == "":
		return nil, fmt.Errorf("%q does not begin with ldap:// or ldaps://", text)
	case strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != "":
		return nil, WithHint(fmt.Errorf("%q holds more than a host and a port", text), fmt.Sprintf(`write "%s://%s"`, u.Scheme, u.Host))
	case !isPort(port):
		return nil, fmt.Errorf("the port of %q is not between 0 and 65535", text)
	}
	return &url.URL{Scheme: u.Scheme, Host: net.JoinHostPort(u.Hostname(), port)}, nil
}

// IsLoopback reports whether a host name or address can only mean this machine.
func IsLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && address.IsLoopback()
}

func isPort(text string) bool {
	_, err := strconv.ParseUint(text, 10, 16)
	return err == nil
}

func listenURL(raw tomlValue) (string, error) {
	u, err := parsed(raw, parseURL)
	if err != nil {
		return "", err
	}
	return u.String(), nil
}

func upstreamURL(raw tomlValue) (*url.URL, error) {
	return parsed(raw, ParseUpstreamURL)
}

// hostAndPort takes "" for none.
func hostAndPort(raw tomlValue) (string, error) {
	address, err := raw.text, raw.expect(aText, `an address such as "127.0.0.1:10390"`)
	if err != nil || address == "" {
		return "", err
	}
	if _, port, err := net.SplitHostPort(address); err != nil || !isPort(port) || strings.Contains(address, "/") {
		return "", fmt.Errorf(`%q is not a host and port such as "127.0.0.1:10390"`, address)
	}
	return address, nil
}

func network(raw tomlValue) (netip.Prefix, error) {
	return parsed(raw, func(text string) (netip.Prefix, error) {
		if address, err := netip.ParseAddr(text); err == nil {
			address = address.Unmap()
			return netip.PrefixFrom(address, address.BitLen()), nil
		}
		prefix, err := netip.ParsePrefix(text)
		if err != nil {
			return prefix, fmt.Errorf(`%q is not an IP address, or a network such as "10.0.0.0/24"`, text)
		}
		return prefix.Masked(), nil
	})
}
