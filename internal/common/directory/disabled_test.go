package directory

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestDisabledPeopleAreToldFromServiceAccounts(t *testing.T) {
	const (
		person    = "objectClass=inetOrgPerson "
		user      = "objectClass=user objectCategory=person userAccountControl="
		enabledAD = "(!(userAccountControl:" + RuleBitAnd + ":=2))"
	)
	for _, c := range []struct {
		product      *Product
		filter, held string
		disabled     bool
	}{
		{OpenLDAP, "(!(employeeType=disabled))", person + "employeeType=disabled", true},
		{OpenLDAP, "(!(|(employeeType=service)(employeeType=former)))", person + "employeeType=former", true},
		{OpenLDAP, "(!(|(employeeType=service)(employeeType=former)))", person + "employeeType=service", false},
		{OpenLDAP, "(employeeType=active)", person + "employeeType=sabbatical", true},
		{OpenLDAP, "(employeeType=active)", person + "employeeType=service", false},
		{OpenLDAP, "(employeeType=active)", person + "employeeType=automation", false},
		{OpenLDAP, "(employeeType=active)", person, false},
		{OpenLDAP, "(employeeType=staff)", person + "employeeType=terminated", true},
		{OpenLDAP, "(!(description=*DISABLED*))", person + "description=DISABLED-2020", true},
		{OpenLDAP, "(!(ou:dn:=Disabled Users))", person, true},
		{OpenLDAP, "(!(pwdAccountLockedTime=*))", person + "pwdAccountLockedTime=20260101000000Z", true},
		{OpenLDAP, "(mail=*)", person + "pwdAccountLockedTime=20260101000000Z", false},
		{OpenLDAP, "(mail=*)", person + "pwdAccountLockedTime=000001010000Z", true},
		{OpenLDAP, "(mail=*)", person + "shadowExpire=1", true},
		{OpenLDAP, "(mail=*)", person + "shadowExpire=-1", false},
		{OpenLDAP, "(objectClass=inetOrgPerson)", "objectClass=account shadowExpire=1", false},
		{OpenLDAP, "(!(uid=svc-*))", person + "uid=svc-backup shadowExpire=1", false},
		{DS389, "(!(nsAccountLock=TRUE))", person + "nsAccountLock=true", true},
		{Samba, enabledAD, user + "514", true},
		{Samba, enabledAD, user + "514 isCriticalSystemObject=TRUE", false},
		{Samba, enabledAD, user + "4098 objectClass=computer", false},
		{Samba, "(userAccountControl=512)", user + "66048", false},
		{Samba, "(userAccountControl=512)", user + "514", true},
	} {
		entry := &Entry{DN: MustDN("cn=x,ou=Disabled Users,dc=example,dc=com")}
		for pair := range strings.FieldsSeq(c.held) {
			name, value, _ := strings.Cut(pair, "=")
			entry.Add(name, value)
		}
		got := c.product.StandardProfile().IsDisabledPerson(entry, MustFilter(c.filter), time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC))
		assert.Equal(t, c.disabled, got, "%s with %s", c.filter, c.held)
	}
}
