package backend

import (
	"errors"
	"fmt"

	"github.com/go-ldap/ldap/v3"

	"ldapd/internal/common/directory"
)

var (
	// ErrUnavailable means that a server could not be reached, stopped
	// answering or hung up. It says nothing about the data.
	ErrUnavailable = errors.New("upstream unavailable")

	// ErrIdentityLost means that a client's connection has died, while the upstream
	// is known to be back. It comes with ErrUnavailable, and lasts until a new bind.
	ErrIdentityLost = errors.New("the client has to bind again")

	// ErrCredentials means that a server refused the service account.
	ErrCredentials = errors.New("the service account was refused")

	errNoBase = fmt.Errorf("%w, or the service account may not read it", directory.ErrNoSuchBase)

	// errUnusable marks an answer that arrived whole but cannot be relied on.
	errUnusable = errors.New("unusable answer")
)

// resultCode returns the code that the server sent, if err came from it.
func resultCode(err error) (code uint16, answered bool) {
	refusal, ok := errors.AsType[*ldap.Error](err)
	if !ok || refusal.ResultCode >= ldap.ErrorNetwork && refusal.ResultCode <= ldap.ErrorEmptyPassword {
		return 0, false
	}
	return refusal.ResultCode, true
}

// isOutage reports whether err is a failure of the server or the network, as
// opposed to an answer to the request.
func isOutage(err error) bool {
	if err == nil || errors.Is(err, errUnusable) || ldap.IsErrorWithCode(err, ldap.ErrorFilterCompile) {
		return false
	}
	code, answered := resultCode(err)
	return !answered || code == ldap.LDAPResultBusy || code == ldap.LDAPResultUnavailable
}

// withAdvice words a server's refusal for the admin who has to mend it.
func withAdvice(err error, advice directory.Advice) error {
	code, answered := resultCode(err)
	if !answered {
		return err
	}
	switch code {
	case ldap.LDAPResultNoSuchObject:
		return errNoBase
	case ldap.LDAPResultReferral:
		return fmt.Errorf("%w (%s)%.0w", errNoBase, describe(err), directory.ErrReferral)
	case ldap.LDAPResultInvalidDNSyntax:
		return fmt.Errorf("%w (%s)", errNoBase, describe(err))
	case ldap.LDAPResultSizeLimitExceeded:
		return fmt.Errorf("%s: the server's size limit cut the result short; lift it for the service account (%s)", describe(err), advice.SizeLimit)
	case ldap.LDAPResultTimeLimitExceeded:
		return fmt.Errorf("%s: the server's time limit cut the result short; lift it for the service account", describe(err))
	case ldap.LDAPResultAdminLimitExceeded:
		return fmt.Errorf("%s: lower upstream.page_size, or lift the server's limits for the service account (%s)", describe(err), advice.AdminLimit)
	}
	return errors.New(describe(err))
}

// describe gives a result's name, code and diagnostic. The server's text is
// quoted, so that it stays text in a log or on a terminal.
func describe(err error) string {
	code, _ := resultCode(err)
	text := fmt.Sprintf("%s (%d)", ldap.LDAPResultCodeMap[code], code)
	if message := diagnostic(err); message != "" {
		text += fmt.Sprintf(" %q", message)
	}
	return text
}

func diagnostic(err error) string {
	if refusal, ok := errors.AsType[*ldap.Error](err); ok && refusal.Err != nil {
		return refusal.Err.Error()
	}
	return ""
}
