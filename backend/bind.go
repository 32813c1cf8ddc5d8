package backend

import (
	"context"
	"fmt"
	"strings"

	"github.com/go-ldap/ldap/v3"
)

const (
	passwordExpired    = "its password has expired"
	passwordMustChange = "its password must be changed first"
	accountLocked      = "it is locked"
)

// Why a bind failed, by the code in Active Directory's diagnostic and by the
// error in slapd's password-policy control.
var (
	adBindCauses = map[string]string{
		"data 530,": "it may not log in at this hour",
		"data 531,": "it may not log in from this machine",
		"data 532,": passwordExpired,
		"data 533,": "it is disabled",
		"data 701,": "it has expired",
		"data 773,": passwordMustChange,
		"data 775,": accountLocked,
	}
	policyBindCauses = map[int8]string{
		ldap.BeheraPasswordExpired:  passwordExpired,
		ldap.BeheraAccountLocked:    accountLocked,
		ldap.BeheraChangeAfterReset: passwordMustChange,
	}
)

// bind logs the connection in as the service account.
func (s *Server) bind(ctx context.Context, c *conn) error {
	account := s.upstream.secrets.Load()
	if account.bindDN == "" {
		return nil
	}
	var policyCause string
	err := c.do(ctx, func() error {
		result, err := c.ldap.SimpleBind(&ldap.SimpleBindRequest{
			Username: account.bindDN,
			Password: account.password,
			Controls: []ldap.Control{ldap.NewControlBeheraPasswordPolicy()},
		})
		policyCause = causeByPolicy(result)
		return err
	})
	switch {
	case policyCause != "": // even after a success, which would allow no search
		return s.refused(account.bindDN, policyCause)
	case err == nil || isOutage(err):
		return s.explain(ctx, "binding as the service account", err)
	}
	return s.refused(account.bindDN, causeByResult(err)+describe(err))
}

func (s *Server) refused(bindDN, cause string) error {
	return fmt.Errorf("%w: %s, binding as %q: %s", ErrCredentials, s.URL(), bindDN, cause)
}

func causeByPolicy(result *ldap.SimpleBindResult) string {
	if result == nil {
		return ""
	}
	if policy, ok := findControl[*ldap.ControlBeheraPasswordPolicy](result.Controls); ok {
		return policyBindCauses[policy.Error]
	}
	return ""
}

func causeByResult(err error) string {
	for mark, cause := range adBindCauses {
		if strings.Contains(diagnostic(err), mark) {
			return cause + ": "
		}
	}
	switch code, _ := resultCode(err); code {
	case ldap.LDAPResultInvalidCredentials:
		return "upstream.bind_dn or its password is wrong: "
	case ldap.LDAPResultStrongAuthRequired, ldap.LDAPResultConfidentialityRequired:
		return "the server wants TLS, so use ldaps:// or upstream.start_tls: "
	}
	return ""
}

func findControl[Control ldap.Control](controls []ldap.Control) (Control, bool) {
	for _, control := range controls {
		if wanted, ok := control.(Control); ok {
			return wanted, true
		}
	}
	var none Control
	return none, false
}
