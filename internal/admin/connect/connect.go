// Package connect opens the upstream that a configuration describes, and traces a failure to
// read it back to the setting behind it.
package connect

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strings"
	"syscall"

	"github.com/go-ldap/ldap/v3"

	"ldapd/backend"
	"ldapd/internal/config"
	"ldapd/internal/index/indexer"
)

// Upstream opens no connection yet. The log may be nil.
func Upstream(cfg *config.Config, log *slog.Logger) (*backend.Upstream, error) {
	u := cfg.Upstream
	upstream, err := backend.New(backend.Options{
		URLs:           u.URLs,
		StartTLS:       u.StartTLS,
		TLS:            u.TLS,
		BindDN:         u.BindDN,
		Password:       string(u.Password),
		Timeout:        u.Timeout,
		ConnectTimeout: u.ConnectTimeout,
		PageSize:       u.PageSize,
		Log:            log,
	})
	if err != nil {
		return nil, cfg.Fault("upstream", err)
	}
	return upstream, nil
}

// Diagnose places the error of a load in the file. If the upstream could not be used at all,
// it adds the faults that rules show without one, so that a single run reports both.
func Diagnose(cfg *config.Config, err error) error {
	var setting string
	switch _, placed := errors.AsType[*config.Fault](err); {
	case placed:
		return err
	case errors.Is(err, backend.ErrCredentials):
		setting = cfg.Upstream.PasswordSetting
		if password := string(cfg.Upstream.Password); password != strings.TrimSpace(password) {
			err = config.WithHint(err, "the password begins or ends with a blank, which counts as part of it")
		}
	case errors.Is(err, backend.ErrUnavailable):
		setting, err = "upstream.urls", WithAdvice(err, "upstream.ca_file")
	default:
		return err
	}
	_, ruleFaults := indexer.New(cfg, nil, indexer.Options{})
	return errors.Join(cfg.Fault(setting, err), ruleFaults)
}

// WithAdvice adds a hint to the usual failures of a first connection. authority is what the
// admin has to set to trust a certificate.
func WithAdvice(err error, authority string) error {
	hint := ""
	switch misnamed, isMisnamed := errors.AsType[x509.HostnameError](err); {
	case has[x509.UnknownAuthorityError](err):
		hint = "set " + authority + " to the certificate of the authority that signed the server's"
	case isMisnamed && !backend.ListsNames(misnamed.Certificate):
		hint = fmt.Sprintf("the certificate has no subjectAltName: set %s to its authority's and call the server %q in the URL, or set it to the server's own certificate",
			authority, misnamed.Certificate.Subject.CommonName)
	case isMisnamed:
		hint = "in the URL, call the server by a name that its certificate lists"
	case has[*net.DNSError](err):
		hint = "check the spelling of the host"
	case errors.Is(err, syscall.ECONNREFUSED):
		hint = "nothing listens there; check the host and port, and that the server is running"
	case ldap.IsErrorWithCode(err, ldap.LDAPResultProtocolError) && errors.Is(err, backend.ErrUnavailable):
		hint = "the server does not offer StartTLS; give it a certificate, or try ldaps://"
	case has[tls.RecordHeaderError](err), errors.Is(err, io.EOF), errors.Is(err, syscall.ECONNRESET):
		hint = "check that the scheme fits the port: usually ldap:// for 389, and ldaps:// for 636"
	}
	return config.WithHint(err, hint)
}

func has[E error](err error) bool {
	_, found := errors.AsType[E](err)
	return found
}
